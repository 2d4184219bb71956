#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "dataplane/meter/tcp_timing.hpp"
#include "flowtable/memory/prefetch.hpp"
#include "record/flow_details.hpp"
#include "support/branch_free.hpp"

namespace flowtab {

/// The group `stats` of one record. Each direction keeps its stored order, and the two are merged
/// by time. A packet touches its side's cache line, the list's head, and its place in the list.
class alignas(64) PacketSeries {
 public:
  void clear() {
    sides_.fill(Side{SizeAndGap{}, SizeAndGap{}, UINT64_MAX, 0, UINT32_MAX, 0, 0});
    packets_ = {};
    list_end_ = 0;
    reverse_ = 0;
    count_ = error_bits_ = 0;
    rearranged_ = in_doubt_ = false;
  }

  [[gnu::always_inline]] void prefetch(unsigned side) const {
    flowtable::prefetch_line(&sides_[side]);
    flowtable::prefetch_line(&packets_);
  }
  [[gnu::always_inline]] void prefetch_sides() const {
    prefetch(0);
    flowtable::prefetch_line(&sides_[1]);
  }
  /// These two read the list's head.
  [[gnu::always_inline]] void prefetch_next_place() const {
    flowtable::prefetch_line(&list_[next_place()].bytes);
  }
  [[gnu::always_inline]] void prefetch_list() const {
    // Five places to a line. The last is fetched again rather than have the loop's length vary.
    for (unsigned place = 7; place < listed + 5; place += 5) {
      flowtable::prefetch_line(&list_[std::min<unsigned>(place, count_)].bytes);
    }
  }

  [[gnu::always_inline]] void add(unsigned side, std::uint32_t bytes, Stamp stamp) {
    Side& own = sides_[side];
    // A packet that is stored after a later one of its own direction has a gap of 0.
    const std::uint64_t time = std::max(stamp.time, own.latest);
    if (stamp.error_bits == 0 && stamp.time >= std::max(own.latest, list_end_)) [[likely]] {
      append(side, bytes, time);
    } else {
      merge(side, bytes, stamp);
    }
    const std::uint64_t before = packets_[side]++;
    const std::uint64_t has_gap = mask_if(before != 0);
    const std::uint64_t gap = (time - own.latest) & has_gap;
    own.latest = time;
    own.least_gap = std::min(own.least_gap, gap | ~has_gap);
    own.greatest_gap = std::max(own.greatest_gap, gap);
    own.least_size = std::min(own.least_size, bytes);
    own.greatest_size = std::max(own.greatest_size, bytes);

    // Welford's method. A first packet's gap of 0 leaves the gaps' mean and squares at 0.
    const SizeAndGap value{real(bytes), real(gap)};
    const SizeAndGap step = value - own.mean;
    own.mean += step / SizeAndGap{real(before + 1), real(before + 1 + has_gap)};
    own.squares += step * (value - own.mean);
  }

  /// `wrong_times`: the times of one direction cannot be compared with the other's.
  void describe(PacketStats& stats, bool wrong_times) const {
    for (const unsigned side : {0U, 1U}) {
      const Side& own = sides_[side];
      const std::uint64_t packets = packets_[side];
      stats.sizes[side] = {packets, own.least_size, own.greatest_size, own.mean[0], own.squares[0]};
      stats.gaps[side] = {std::max<std::uint64_t>(packets, 1) - 1, own.least_gap, own.greatest_gap,
                          own.mean[1], own.squares[1]};
    }
    std::uint64_t before = time_of(0);
    for (unsigned i = 0; i < count_; ++i) {
      stats.first_sizes[i] = list_[i + 1].bytes;
      stats.first_gaps[i] = time_of(i) - std::exchange(before, time_of(i));
    }
    const bool unknown = in_doubt_ || (wrong_times && packets_[0] != 0 && packets_[1] != 0) ||
                         (rearranged_ && has_tie());
    stats.first_count = unknown ? 0 : count_;
    stats.first_reverse = reverse_;
  }

 private:
  static constexpr unsigned listed = PacketStats::first_packets;

  using SizeAndGap [[gnu::vector_size(16)]] = double;

  struct Side {
    SizeAndGap mean;
    SizeAndGap squares;
    std::uint64_t least_gap;
    std::uint64_t greatest_gap;
    std::uint32_t least_size;
    std::uint32_t greatest_size;
    std::uint64_t latest;
  };
  static_assert(sizeof(Side) == 64);

  struct [[gnu::packed]] Listed {
    std::uint64_t time;
    std::uint32_t bytes;
  };

  /// A signed number takes one instruction. No record spans 2^63 nanoseconds.
  static double real(std::uint64_t number) {
    return static_cast<double>(static_cast<std::int64_t>(number));
  }

  unsigned side_of(unsigned i) const { return (reverse_ >> i) & 1; }
  std::uint64_t time_of(unsigned i) const { return list_[i + 1].time; }
  std::size_t next_place() const { return (count_ + 1U) & mask_if(count_ < listed); }

  /// Only the stored order could settle a tie between the directions.
  bool has_tie() const {
    for (unsigned i = 1; i < count_; ++i) {
      if (time_of(i) == time_of(i - 1) && side_of(i) != side_of(i - 1)) return true;
    }
    return false;
  }

  [[gnu::always_inline]] void append(unsigned side, std::uint32_t bytes, std::uint64_t time) {
    const std::uint64_t has_room = mask_if(count_ < listed);
    list_[next_place()] = {time, bytes};
    list_end_ = std::max(list_end_, time & has_room);
    reverse_ |= static_cast<std::uint32_t>((side << count_) & has_room);
    count_ = static_cast<std::uint8_t>(count_ - has_room);
  }

  [[gnu::noinline]] void merge(unsigned side, std::uint32_t bytes, Stamp stamp) {
    if (count_ == listed && stamp.earliest() > list_end_) return;
    if (const std::uint64_t latest = sides_[side].latest; stamp.time < latest) {
      // That may be a step of the clock too, which is no reason to move it.
      stamp.time = rearranged_ ? latest : std::max(latest, sides_[1 - side].latest);
    }
    unsigned at = count_;
    while (at != 0 && side_of(at - 1) != side && time_of(at - 1) > stamp.time) --at;
    if (at != count_) {
      rearranged_ = true;
      if (Stamp{time_of(at), error_bits_}.earliest() < stamp.time) in_doubt_ = true;
    }
    for (unsigned i = at; stamp.error_bits != 0 && i != 0; --i) {
      if (time_of(i - 1) <= stamp.earliest()) break;
      if (side_of(i - 1) != side) in_doubt_ = true;
    }
    if (at == listed) return;

    if (count_ < listed) ++count_;
    for (unsigned i = count_ - 1U; i > at; --i) list_[i + 1] = list_[i];
    list_[at + 1] = {at == 0 ? stamp.time : std::max(stamp.time, time_of(at - 1)), bytes};
    const std::uint32_t before = reverse_ & ((1U << at) - 1);
    reverse_ = before | (side << at) | ((reverse_ ^ before) << 1);
    error_bits_ = std::max(error_bits_, stamp.error_bits);
    list_end_ = time_of(count_ - 1U);
  }

  std::array<Side, 2> sides_;
  std::array<std::uint64_t, 2> packets_;
  std::uint64_t list_end_;  // the time of the last listed packet
  std::uint32_t reverse_;   // a bit for each listed packet
  std::uint8_t count_;
  std::uint8_t error_bits_;  // the greatest in the list
  bool rearranged_;
  bool in_doubt_;
  // Place 0 takes the packets that come too late for the list, which saves them a branch.
  std::array<Listed, 1 + listed> list_;
};

}  // namespace flowtab
