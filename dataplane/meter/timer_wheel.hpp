#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "flowtable/memory/page_array.hpp"
#include "flowtable/memory/prefetch.hpp"

namespace flowtab {

/// Files flows, by entry number, under the tick in which they may end. Packets never move a flow:
/// the meter checks it when its tick has passed, and files it again if it lives on. So the cost of
/// expiry follows the number of flows, and its delay depends on neither table size nor packet rate.
class TimerWheel {
 public:
  explicit TimerWheel(std::uint32_t entries) : links_(std::size_t{slots} + entries) {
    for (std::uint32_t slot = 0; slot < slots; ++slot) links_[slot] = {slot, slot};
  }

  void grow(std::uint32_t entries) { links_.grow(std::size_t{slots} + entries); }
  void prefault() { links_.prefault(); }
  void prefetch(std::uint32_t entry) const { flowtable::prefetch_line(&links_[slots + entry]); }

  /// `now` is the caller's clock. A deadline beyond the wheel's reach comes due early.
  void file(std::uint32_t entry, std::int64_t deadline, std::int64_t now) {
    if (filed_++ == 0) tick_ = std::max(tick_, now >> tick_bits);
    const std::uint32_t head = slot_of(std::clamp(deadline >> tick_bits, tick_, tick_ + slots - 1));
    const std::uint32_t node = slots + entry;
    const std::uint32_t last = links_[head].previous;
    links_[node] = {last, head};
    links_[last].next = node;
    links_[head].previous = node;
  }

  void unfile(std::uint32_t entry) {
    const Link link = links_[slots + entry];
    links_[link.previous].next = link.next;
    links_[link.next].previous = link.previous;
    --filed_;
  }

  bool may_be_due(std::int64_t now) const { return filed_ != 0 && tick_ < now >> tick_bits; }

  /// Unfiles entries whose tick has passed, into `due`, and returns how many.
  std::size_t take_due(std::int64_t now, std::span<std::uint32_t> due) {
    // After a leap, one turn of the wheel visits everything.
    tick_ = std::max(tick_, (now >> tick_bits) - slots);
    std::size_t count = 0;
    while (count < due.size() && may_be_due(now)) {
      const std::uint32_t first = links_[slot_of(tick_)].next;
      if (first < slots) {
        ++tick_;
      } else {
        due[count++] = first - slots;
        unfile(first - slots);
      }
    }
    return count;
  }

  /// The entry that comes due first. The wheel must not be empty.
  std::uint32_t soonest() const {
    std::int64_t tick = tick_;
    while (links_[slot_of(tick)].next < slots) ++tick;
    return links_[slot_of(tick)].next - slots;
  }

  static constexpr std::size_t bytes_per_entry = 8;

 private:
  static constexpr int tick_bits = 28;  // 0.27 s
  // They reach 550 s, beyond the default active timeout, so few flows come due early.
  static constexpr std::uint32_t slots = 2048;

  // Circular lists. The first `slots` nodes are their heads, and the entries follow.
  struct Link {
    std::uint32_t previous;
    std::uint32_t next;
  };
  static_assert(sizeof(Link) == bytes_per_entry);

  static std::uint32_t slot_of(std::int64_t tick) {
    return static_cast<std::uint32_t>(tick) % slots;
  }

  flowtable::PageArray<Link> links_;
  std::int64_t tick_ = 0;  // the earliest one that may hold entries
  std::uint32_t filed_ = 0;
};

}  // namespace flowtab
