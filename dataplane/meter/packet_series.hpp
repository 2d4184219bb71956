#pragma once

#include "dataplane/meter/tcp_timing.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// The group `stats` of one record. Each direction keeps its stored order, and the two are merged
/// by time.
class PacketSeries {
 public:
  void clear() {
    values_.sizes = values_.gaps = {};
    values_.first_count = values_.first_reverse = 0;
    latest_ = {};
    error_bits_ = 0;
    rearranged_ = in_doubt_ = false;
  }

  void add(unsigned side, std::uint32_t bytes, Stamp stamp) {
    // A packet that is stored after a later one of its own direction has a gap of 0.
    const std::uint64_t time = std::max(stamp.time, latest_[side]);
    if (values_.first_count < listed || stamp.earliest() <= list_end_) {
      // That may be a step of the clock too, which is no reason to move it.
      const bool stays = stamp.time < time && !rearranged_;
      list(side, bytes, {stays ? std::max(time, latest_[1 - side]) : time, stamp.error_bits});
    }
    if (values_.sizes[side].count != 0) values_.gaps[side].add(time - latest_[side]);
    values_.sizes[side].add(bytes);
    latest_[side] = time;
  }

  /// `wrong_times`: the times of one direction cannot be compared with the other's.
  void describe(PacketStats& stats, bool wrong_times) const {
    stats = values_;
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

  unsigned side_of(unsigned i) const { return (values_.first_reverse >> i) & 1; }
  std::uint64_t time_of(unsigned i) const { return values_.first_gaps[i]; }

  void list(unsigned side, std::uint32_t bytes, Stamp stamp) {
    unsigned at = values_.first_count;
    while (at != 0 && side_of(at - 1) != side && time_of(at - 1) > stamp.time) --at;
    if (at != values_.first_count) {
      rearranged_ = true;
      if (Stamp{time_of(at), error_bits_}.earliest() < stamp.time) in_doubt_ = true;
    }
    for (unsigned i = at; stamp.error_bits != 0 && i-- != 0 && time_of(i) > stamp.earliest();) {
      if (side_of(i) != side) in_doubt_ = true;
    }
    if (at == listed) return;

    values_.first_count = std::min(values_.first_count + 1, listed);
    for (unsigned i = values_.first_count - 1; i > at; --i) {
      values_.first_sizes[i] = values_.first_sizes[i - 1];
      values_.first_gaps[i] = time_of(i - 1);
    }
    values_.first_sizes[at] = bytes;
    values_.first_gaps[at] = at == 0 ? stamp.time : std::max(stamp.time, time_of(at - 1));
    const std::uint32_t before = values_.first_reverse & ((1U << at) - 1);
    values_.first_reverse = before | (side << at) | ((values_.first_reverse ^ before) << 1);
    error_bits_ = std::max(error_bits_, stamp.error_bits);
    list_end_ = time_of(values_.first_count - 1);
  }

  std::array<std::uint64_t, 2> latest_;  // time of each side
  std::uint64_t list_end_;               // kept here, so that later packets do not load the lists
  std::uint8_t error_bits_;              // the greatest in the list
  bool rearranged_;
  bool in_doubt_;
  PacketStats values_;  // with times in place of the first gaps
};

}  // namespace flowtab
