#pragma once

#include <span>
#include <vector>

#include "record/flow_details.hpp"

namespace flowtab {

struct NameCount {
  ShortText<254> name;
  std::uint64_t flows;  ///< at least
};

/// What one core's inspection has done. Plain data, so that a live core can copy it.
struct InspectionStats {
  std::array<std::uint64_t, app_names.size()> flows{};  ///< by App
  std::uint64_t over_flow_budget = 0;
  std::uint64_t over_memory_budget = 0;
  std::uint64_t over_work_budget = 0;
  std::array<NameCount, 32> leading{};
};

/// The server names with the most flows, in fixed memory: Space-Saving within buckets of four.
class NameCounts {
 public:
  void count(std::string_view name) {
    const std::size_t hash = std::hash<std::string_view>{}(name);
    const std::size_t first = hash % (size / ways) * ways;
    std::size_t least = first;
    for (std::size_t i = first; i < first + ways; ++i) {
      if (slots_[i].hash == hash) {
        ++slots_[i].weight;
        ++slots_[i].flows;
        return;
      }
      if (slots_[i].weight < slots_[least].weight) least = i;
    }
    slots_[least] = {hash, slots_[least].weight + 1, 1};
    names_[least].assign(name);
  }

  void copy_leading(std::span<NameCount> leading) {
    const auto top = order_.begin() + static_cast<long>(leading.size());
    for (std::size_t i = 0; i < size; ++i) order_[i] = i;
    std::ranges::partial_sort(order_, top, std::greater{},
                              [&](std::size_t i) { return slots_[i].flows; });
    for (std::size_t i = 0; i < leading.size(); ++i)
      leading[i] = {names_[order_[i]], slots_[order_[i]].flows};
  }

 private:
  static constexpr std::size_t size = 2048;
  static constexpr std::size_t ways = 4;

  struct Slot {
    std::size_t hash;
    std::uint64_t weight;  // with what it took over from the names before it
    std::uint64_t flows;
  };

  std::vector<Slot> slots_ = std::vector<Slot>(size);
  std::vector<ShortText<254>> names_ = std::vector<ShortText<254>>(size);
  std::vector<std::size_t> order_ = std::vector<std::size_t>(size);
};

}  // namespace flowtab
