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
  void count(std::string_view name) { flows_.add(name, 1); }

  void copy_leading(LeadingNames& leading) const {
    const auto top = flows_.top<leading_names>();
    auto* next = leading.data();
    for (const auto* entry : top.items()) *next++ = {entry->key, entry->value};
    std::fill(next, leading.data() + leading.size(), NameCount{});
  }

 private:
  /// No name with over a thousandth of the flows is lost.
  HeavyHitters<ServerName> flows_{2048};
};

}  // namespace flowtab
