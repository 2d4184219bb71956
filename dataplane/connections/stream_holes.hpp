#pragma once

#include <array>

#include "dataplane/connections/side.hpp"
#include "flowtable/memory/page_array.hpp"

namespace flowtab::zeek {

/// Which parts of TCP streams were seen, without their bytes. Only a stream with a hole takes
/// memory: a list of the islands of data beyond it. Where that runs out a hole counts as filled,
/// so `missed_bytes` can be too low but never too high.
class StreamHoles {
 public:
  StreamHoles() : lists_(most_lists + 1) {}
  void prefault() { lists_.prefault(); }

  void see(Side& side, std::int64_t begin, std::int64_t end) {
    if (end <= side.contiguous || side.ignores_holes) return;
    side.furthest = std::max(side.furthest, end);
    if (begin <= side.contiguous && side.islands == 0) [[likely]] {
      side.contiguous = end;
    } else {
      see_out_of_order(side, begin, end);
    }
    if (side.furthest - side.acked > one_sided_after) check_acknowledgements(side);
  }

  /// Gives up the first hole, or its part before `end`, and returns its size.
  std::int64_t skip_hole(Side& side, std::int64_t end);

  void forget(Side& side);

  /// After so much data with no acknowledgement, the other direction is taken to go elsewhere.
  static constexpr std::int64_t one_sided_after = 16384;

 private:
  static constexpr std::size_t most_lists = 1 << 14;
  static constexpr std::size_t most_islands = 63;

  struct Island {
    std::int64_t begin;
    std::int64_t end;
  };
  struct List {
    std::array<Island, most_islands> islands;  // in order, and apart
    std::uint16_t size;
    std::uint16_t next_free;
  };

  void see_out_of_order(Side& side, std::int64_t begin, std::int64_t end);
  static void insert(List& list, Island island);
  void join_islands(Side& side);
  void check_acknowledgements(Side& side);

  flowtable::PageArray<List> lists_;
  std::uint16_t used_ = 0;
  std::uint16_t free_ = 0;
};

}  // namespace flowtab::zeek
