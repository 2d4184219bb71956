#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "dataplane/decode/packet.hpp"
#include "flowtable/hash/random_source.hpp"
#include "record/biflow.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab {

/// A packet that stands for `weight` packets, or for as many first packets of flows.
struct TrafficSample {
  FiveTuple tuple;
  std::uint8_t tcp_flags;
  bool opens_flow;
  std::uint32_t weight;
  std::uint32_t bytes;
  std::uint64_t time;
  std::int64_t clock;
};

/// All that a meter does for the alerts: it counts down, and now and then copies a packet's key to
/// a ring. The gaps are random, so that no rhythm in the traffic can hide in them.
class TrafficSampler {
 public:
  /// The mean gaps between samples. That of flows grows from least to most on a busy link.
  struct Gaps {
    std::uint32_t packets;
    std::uint32_t least_flows;
    std::uint32_t most_flows;
  };

  /// With `wake`, it asks for a full ring to be drained and waits. Without, it drops the sample.
  TrafficSampler(const Gaps& gaps, unsigned core, std::function<void()> wake)
      : gaps_(gaps), random_(core), wake_(std::move(wake)), packet_gap_(draw(gaps.packets)) {
    next_packet_ = packet_gap_ - 1;
  }

  // The meter's side.

  void prefault() { samples_.prefault(); }

  template <std::size_t N>
  void see_packets(std::span<const Packet<N>> packets) {
    for (; next_packet_ < packets.size(); next_packet_ += packet_gap_) {
      keep(packets[next_packet_], false, packet_gap_);
      packet_gap_ = draw(gaps_.packets);
    }
    next_packet_ -= packets.size();
  }

  template <std::size_t N>
  void see_new_flow(const Packet<N>& packet) {
    if (--flows_to_go_ == 0) [[unlikely]] {
      keep_flow(packet);
    }
  }

  /// No later packet has an earlier clock. It is stored every 17 ms, to spare the shared line.
  void advance_to(std::int64_t clock) {
    if (clock >> 24 != clock_.load(std::memory_order_relaxed) >> 24) {
      clock_.store(clock, std::memory_order_release);
    }
  }

  // The other side.

  std::int64_t clock() const { return clock_.load(std::memory_order_acquire); }

  template <class Take>
  void drain(Take take) {
    for (int part = 0; part < 2; ++part) {  // up to the ring's end, and from its start
      samples_.consume(capacity, [&](std::span<const TrafficSample> samples) {
        for (const TrafficSample& sample : samples) take(sample);
      });
    }
  }

 private:
  static constexpr std::size_t capacity = 1 << 14;

  std::uint32_t draw(std::uint32_t mean) {
    return 1 + flowtable::reduce(flowtable::half(random_(), 0), (2 * mean) - 1);
  }

  template <std::size_t N>
  [[gnu::noinline]] void keep_flow(const Packet<N>& packet) {
    keep(packet, true, flow_gap_);
    // A second is 2^30 ns here. The gap grows with each 2048 flows in it, so their samples grow
    // only as a logarithm.
    const bool same_second = std::exchange(second_, packet.clock >> 30) == packet.clock >> 30;
    flows_this_second_ = (same_second ? flows_this_second_ : 0) + flow_gap_;
    flows_to_go_ = flow_gap_ =
        draw(std::clamp(flows_this_second_ >> 11, gaps_.least_flows, gaps_.most_flows));
  }

  template <std::size_t N>
  [[gnu::noinline]] void keep(const Packet<N>& packet, bool opens_flow, std::uint32_t weight) {
    if (wake_ && samples_.committed() % (capacity / 2) == capacity / 4) wake_();
    while (!samples_.has_room()) {
      if (!wake_) return;
      wake_();
      std::this_thread::yield();
    }
    samples_.next() = {as_on_the_wire(packet.key, packet.against_key),
                       packet.tcp_flags,
                       opens_flow,
                       weight,
                       packet.bytes,
                       packet.time,
                       packet.clock};
    samples_.commit();
    samples_.publish();
  }

  std::uint32_t flows_to_go_ = 1;
  std::uint32_t flow_gap_ = 1;
  std::size_t next_packet_ = 0;
  std::uint32_t flows_this_second_ = 0;
  std::int64_t second_ = 0;
  Gaps gaps_;
  flowtable::RandomSource random_;
  std::function<void()> wake_;
  std::uint32_t packet_gap_;
  SpscRing<TrafficSample> samples_{flowtable::PageArray<TrafficSample>(capacity)};
  std::atomic<std::int64_t> clock_{0};
};

}  // namespace flowtab
