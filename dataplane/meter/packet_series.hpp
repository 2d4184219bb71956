#pragma once

#include <algorithm>
#include <array>

#include "dataplane/meter/tcp_timing.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// The group `stats` of one record. Each direction keeps its stored order, and the two are merged
/// by time.
class PacketSeries {
 public:
  void clear() {
    sides_.fill({{}, {}, 0, UINT64_MAX});
    reverse_ = 0;
    count_ = error_bits_ = 0;
    rearranged_ = in_doubt_ = false;
  }

  void add(unsigned side, std::uint32_t bytes, Stamp stamp) {
    Side& own = sides_[side];
    // A packet that is stored after a later one of its own direction has a gap of 0.
    const std::uint64_t time = std::max(stamp.time, own.latest);
    if (stamp.earliest() <= own.list_end) {
      // That may be a step of the clock too, which is no reason to move it.
      const bool stays = stamp.time < time && !rearranged_;
      list(side, bytes, {stays ? std::max(time, sides_[1 - side].latest) : time, stamp.error_bits});
    }
    if (own.sizes.count != 0) own.gaps.add(time - own.latest);
    own.sizes.add(bytes);
    own.latest = time;
  }

  /// `wrong_times`: the times of one direction cannot be compared with the other's.
  void describe(PacketStats& stats, bool wrong_times) const {
    stats.sizes = {sides_[0].sizes, sides_[1].sizes};
    stats.gaps = {sides_[0].gaps, sides_[1].gaps};
    stats.first_count = count_;
    stats.first_reverse = reverse_;
    stats.first_sizes = sizes_;
    bool unknown = in_doubt_ || (wrong_times && stats.sizes[0].count * stats.sizes[1].count != 0);
    stats.first_gaps[0] = 0;
    for (unsigned i = 1; i < stats.first_count; ++i) {
      stats.first_gaps[i] = time_of(i) - time_of(i - 1);
      // Only the stored order could settle a tie.
      if (rearranged_ && stats.first_gaps[i] == 0 && side_of(i) != side_of(i - 1)) unknown = true;
    }
    if (unknown) stats.first_count = 0;
  }

 private:
  static constexpr unsigned listed = PacketStats::first_packets;

  /// All that a packet beyond the lists touches: two cache lines, or at times three.
  struct Side {
    Moments sizes;
    Moments gaps;
    std::uint64_t latest;
    std::uint64_t list_end;  // the time of the last listed packet, once the lists are full
  };

  unsigned side_of(unsigned i) const { return (reverse_ >> i) & 1; }
  std::uint64_t time_of(unsigned i) const { return times_[i]; }

  void list(unsigned side, std::uint32_t bytes, Stamp stamp) {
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
    for (unsigned i = count_ - 1U; i > at; --i) {
      sizes_[i] = sizes_[i - 1];
      times_[i] = time_of(i - 1);
    }
    sizes_[at] = bytes;
    times_[at] = at == 0 ? stamp.time : std::max(stamp.time, time_of(at - 1));
    const std::uint32_t before = reverse_ & ((1U << at) - 1);
    reverse_ = before | (side << at) | ((reverse_ ^ before) << 1);
    error_bits_ = std::max(error_bits_, stamp.error_bits);
    if (count_ == listed) sides_[0].list_end = sides_[1].list_end = time_of(listed - 1);
  }

  std::array<Side, 2> sides_;
  std::uint32_t reverse_;  // a bit for each listed packet
  std::uint8_t count_;
  std::uint8_t error_bits_;  // the greatest in the list
  bool rearranged_;
  bool in_doubt_;
  std::array<std::uint32_t, listed> sizes_;
  std::array<std::uint64_t, listed> times_;
};

}  // namespace flowtab
