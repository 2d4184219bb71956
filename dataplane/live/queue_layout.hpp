#pragma once

// Which worker polls which queue, from what the ports say of themselves.

#include <algorithm>
#include <vector>

#include "dataplane/capture/port.hpp"

namespace flowtab {

/// What each of several ports must do, given each one's `Port::spreading`. Two directions meet on
/// one core in order only if they have queues of the same number, or else a single receiver.
inline QueueNeeds needs_among(QueueNeeds needs, std::span<const std::string> spreadings) {
  needs.merged = needs.both_directions && spreadings.size() > 1;
  needs.timestamps |= needs.merged;
  const bool alike = std::ranges::all_of(spreadings, [&](const std::string& one) {
    return !one.empty() && one == spreadings.front();
  });
  needs.one_receiver = needs.merged && !alike && needs.dispatch != Dispatch::hardware;
  return needs;
}

struct QueueLayout {
  struct Place {
    std::size_t port;
    unsigned queue;
    friend bool operator==(const Place&, const Place&) = default;
  };

  std::vector<std::vector<Place>> workers;
  bool merged = false;  ///< each worker's queues, by time
  /// Why workers pass packets to each other; empty if they do not.
  std::string_view software;
  std::size_t software_port = 0;  ///< that the reason speaks of
};

inline QueueLayout lay_out_queues(const QueueNeeds& needs, std::span<const QueuePlan> plans) {
  QueueLayout layout{std::vector<std::vector<QueueLayout::Place>>(needs.workers), needs.merged, {}};
  bool one_receiver = needs.one_receiver;
  for (const QueuePlan& plan : plans) {
    if (layout.software.empty() && !plan.needs_software.empty()) {
      layout.software = plan.needs_software;
      layout.software_port = static_cast<std::size_t>(&plan - plans.data());
    }
    if (!needs.both_directions || !plan.queues_are_sources || plan.queues == 1) continue;
    layout.merged = true;
    one_receiver |= needs.dispatch != Dispatch::hardware;
  }
  if (one_receiver && needs.workers > 1) {
    layout.software = "the two directions may come in apart, and one worker puts them in order";
  }
  std::size_t next = 0;
  for (std::size_t port = 0; port < plans.size(); ++port) {
    const bool spreads_alike = layout.software.empty() && plans[port].rss_types != 0;
    if (layout.merged || spreads_alike) next = 0;
    for (unsigned queue = 0; queue < plans[port].queues; ++queue) {
      layout.workers[one_receiver ? 0 : next++ % needs.workers].push_back({port, queue});
    }
  }
  return layout;
}

}  // namespace flowtab
