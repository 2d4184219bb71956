#pragma once

#include "dataplane/inspect/work_budget.hpp"
#include "record/flow_details.hpp"
#include "support/heavy_hitters.hpp"

namespace flowtab {

using ServerName = ShortText<254>;

struct NameCount {
  ServerName name;
  std::uint64_t flows;  ///< at least
};

/// More than a view shows, since a name that leads overall need not lead on each core.
constexpr std::size_t leading_names = 32;
using LeadingNames = std::array<NameCount, leading_names>;

/// What one core's inspection has done. Plain data, so that a live core can copy it.
struct InspectionStats {
  inspect::ByAccount flows{};  ///< whose protocol was told
  std::uint64_t over_flow_budget = 0;
  inspect::ByAccount over_memory_budget{};
  inspect::ByAccount over_work_budget{};
  std::uint64_t forgotten_connections = 0;
  LeadingNames leading{};  ///< unused places have no flows
};

/// The server names with the most flows.
class NameCounts {
 public:
  void count(std::string_view name) {
    if (waiting_ + sizeof(ServerName) > uncounted_.size()) count_waiting();
    uncounted_[waiting_] = static_cast<char>(name.size());
    waiting_ += 1 + name.copy(&uncounted_[waiting_ + 1], ServerName::capacity);
  }

  void copy_leading(LeadingNames& leading) {
    count_waiting();
    const auto top = flows_.top<leading_names>();
    auto* next = leading.data();
    for (const auto* entry : top.items()) *next++ = {entry->key, entry->value};
    std::fill(next, leading.data() + leading.size(), NameCount{});
  }

 private:
  void count_waiting() {
    for (std::size_t at = 0; at < waiting_;) {
      const std::size_t size = static_cast<std::uint8_t>(uncounted_[at]);
      flows_.add({&uncounted_[at + 1], size}, 1);
      at += 1 + size;
    }
    waiting_ = 0;
  }

  // Each name after its size. Between single names, packets would push the table out of the cache.
  std::array<char, 16384> uncounted_;
  std::size_t waiting_ = 0;
  /// No name with over a thousandth of the flows is lost.
  HeavyHitters<ServerName> flows_{2048};
};

}  // namespace flowtab
