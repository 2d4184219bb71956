#include "dataplane/connections/stream_holes.hpp"

#include <span>

namespace flowtab::zeek {

void StreamHoles::see_out_of_order(Side& side, std::int64_t begin, std::int64_t end) {
  if (side.islands == 0 && (free_ != 0 || used_ < most_lists)) {
    side.islands = free_ != 0 ? std::exchange(free_, lists_[free_].next_free) : ++used_;
    lists_[side.islands].size = 0;
  }
  if (begin <= side.contiguous || side.islands == 0) {
    side.contiguous = end;
    join_islands(side);
  } else {
    insert(lists_[side.islands], {begin, end});
  }
}

void StreamHoles::insert(List& list, Island island) {
  Island* const all = list.islands.data();
  Island* const end = all + list.size;
  Island* const first =
      std::partition_point(all, end, [&](const Island& each) { return each.end < island.begin; });
  Island* const last = std::partition_point(
      first, end, [&](const Island& each) { return each.begin <= island.end; });
  if (first != last) {
    *first = {std::min(first->begin, island.begin), std::max((last - 1)->end, island.end)};
    if (last != first + 1)
      list.size = static_cast<std::uint16_t>(std::copy(last, end, first + 1) - all);
  } else if (list.size < most_islands) {
    std::copy_backward(first, end, end + 1);
    *first = island;
    ++list.size;
  } else if (first == end) {
    (first - 1)->end = island.end;
  } else {
    first->begin = island.begin;
  }
}

void StreamHoles::join_islands(Side& side) {
  if (side.islands == 0) return;
  List& list = lists_[side.islands];
  Island* const all = list.islands.data();
  std::uint16_t joined = 0;
  for (; joined < list.size && all[joined].begin <= side.contiguous; ++joined) {
    side.contiguous = std::max(side.contiguous, all[joined].end);
  }
  if (joined == 0) return;
  list.size = static_cast<std::uint16_t>(std::copy(all + joined, all + list.size, all) - all);
  if (list.size == 0) forget(side);
}

std::int64_t StreamHoles::skip_hole(Side& side, std::int64_t end) {
  if (side.islands != 0) end = std::min(end, lists_[side.islands].islands[0].begin);
  const std::int64_t size = end - std::exchange(side.contiguous, end);
  join_islands(side);
  return size;
}

void StreamHoles::forget(Side& side) {
  if (side.islands == 0) return;
  lists_[side.islands].next_free = std::exchange(free_, side.islands);
  side.islands = 0;
}

// Without acknowledgements a hole cannot be told from data that is still to come.
void StreamHoles::check_acknowledgements(Side& side) {
  constexpr std::int64_t most_unacknowledged = 10 << 20;
  if (side.has_no_data_acked()) {
    side.ignores_holes = side.furthest - side.contiguous > one_sided_after;
  } else if (side.furthest - side.acked > most_unacknowledged) {
    std::int64_t waiting = side.contiguous - side.acked;
    const List& list = lists_[side.islands];  // the one at 0 stays empty
    for (const Island& island : std::span(list.islands).first(list.size)) {
      waiting += island.end - island.begin;
    }
    side.ignores_holes = waiting > most_unacknowledged;
  }
  if (side.ignores_holes) forget(side);
}

}  // namespace flowtab::zeek
