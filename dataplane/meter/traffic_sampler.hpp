#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "dataplane/decode/packet.hpp"
#include "dataplane/meter/attempt_sampler.hpp"
#include "dataplane/meter/traffic_sample.hpp"
#include "flowtable/hash/random_source.hpp"
#include "record/biflow.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab {

/// What a meter does to find floods: it counts down, and now and then copies a packet's key. After
/// a round trip it looks up how that flow has fared, and puts both in a ring. The gaps are random,
/// so that no rhythm in the traffic can hide in them.
class TrafficSampler {
 public:
  /// The least mean gaps between samples. They grow on a link that is very busy for them.
  struct Gaps {
    std::uint32_t packets;
    std::uint32_t flows;
  };
  static constexpr std::uint32_t longest_gap = 1024;

  using LookUp = std::function<Exchange(const TrafficSample&)>;

  /// With `wake`, it asks for a full ring to be drained and waits. Without, the meter is live, and
  /// the sample is dropped.
  TrafficSampler(const Gaps& gaps, unsigned core, std::function<void()> wake)
      : random_(core), wake_(std::move(wake)), attempts_(wake_) {
    set_gaps(gaps);
    next_packet_ = draw_gap(packets_, 0) - 1;
  }

  /// For any thread.
  void set_gaps(const Gaps& gaps) {
    packets_.least_mean.store(gaps.packets, std::memory_order_relaxed);
    flows_.least_mean.store(gaps.flows, std::memory_order_relaxed);
  }

  /// The samples for scans.
  AttemptSampler& attempts() { return attempts_; }

  // The meter's side.

  /// Comes first. The meter keeps each flow for at least `lifetime`.
  void attach(LookUp look_up, std::int64_t lifetime) {
    look_up_ = std::move(look_up);
    wait_ = std::min(round_trip, lifetime);
  }

  void prefault() {
    waiting_.prefault();
    samples_.prefault();
    attempts_.prefault();
  }

  template <std::size_t N>
  void see_packets(std::span<const Packet<N>> packets) {
    while (next_packet_ < packets.size()) next_packet_ += keep(packets[next_packet_], false);
    next_packet_ -= packets.size();
  }

  template <std::size_t N>
  void see_new_flow(const Packet<N>& packet) {
    if (--flows_to_go_ == 0) [[unlikely]] {
      flows_to_go_ = keep(packet, true);
    }
  }

  /// No later packet has an earlier clock. Call it before flows expire.
  void advance_to(std::int64_t clock) {
    const std::int64_t before = std::exchange(now_, clock);
    if (clock - before > longest_pause && before != 0 && !wake_ && stalls_.has_room()) {
      stalls_.next() = {before, clock};
      stalls_.commit();
      stalls_.publish();
    }
    const std::int64_t due = std::max<std::int64_t>(clock - wait_, 0);
    while (oldest_ != newest_ && waiting_[oldest_ % most_waiting].clock <= due) pass_on_oldest();
    // Every 17 ms, to spare the shared line.
    if (clock >> 24 != before >> 24) clock_.store(due, std::memory_order_release);
  }

  /// Passes on the samples that still wait. Call it while the meter has its flows.
  void flush() {
    while (oldest_ != newest_) pass_on_oldest();
  }

  // The other side.

  /// The samples and stalls before this time can be drained.
  std::int64_t clock() const { return clock_.load(std::memory_order_acquire); }

  template <class Take>
  void drain(Take take) {
    drain_ring(samples_, take);
  }

  template <class Take>
  void drain_stalls(Take take) {
    drain_ring(stalls_, take);
  }

 private:
  static constexpr std::size_t capacity = 1 << 14;
  static constexpr std::size_t most_waiting = 1 << 13;
  static constexpr std::int64_t round_trip = 250'000'000;
  // An idle worker sleeps for 100 ms.
  static constexpr std::int64_t longest_pause = 150'000'000;

  struct Pace {
    std::atomic<std::uint32_t> least_mean{1};
    std::uint32_t gap = 1;  // before the next sample
    std::uint32_t this_second = 0;
    std::int64_t second = 0;
  };

  template <class Item, class Take>
  static void drain_ring(SpscRing<Item>& ring, Take take) {
    for (int part = 0; part < 2; ++part) {  // up to the ring's end, and from its start
      ring.consume(ring.capacity(), [&](std::span<const Item> items) {
        for (const Item& item : items) take(item);
      });
    }
  }

  // A second is 2^30 ns here. The gap grows with each 2^15 packets or flows in it, so that under a
  // low threshold their samples grow only as a logarithm.
  std::uint32_t draw_gap(Pace& pace, std::int64_t clock) {
    const bool same_second = std::exchange(pace.second, clock >> 30) == clock >> 30;
    pace.this_second = (same_second ? pace.this_second : 0) + pace.gap;
    const std::uint32_t mean = std::clamp(
        pace.this_second >> 15, pace.least_mean.load(std::memory_order_relaxed), longest_gap);
    return pace.gap = 1 + flowtable::reduce(flowtable::half(random_(), 0), (2 * mean) - 1);
  }

  // Returns the gap to the next sample of its kind.
  template <std::size_t N>
  [[gnu::noinline]] std::uint32_t keep(const Packet<N>& packet, bool opens_flow) {
    Pace& pace = opens_flow ? flows_ : packets_;
    if (newest_ - oldest_ == most_waiting) pass_on_oldest();
    waiting_[newest_++ % most_waiting] = {.tuple = as_on_the_wire(packet.key, packet.against_key),
                                          .tcp_flags = packet.tcp_flags,
                                          .opens_flow = opens_flow,
                                          .network = network_of(packet.key),
                                          .fragment = packet.fragment,
                                          .weight = static_cast<float>(pace.gap),
                                          .bytes = packet.bytes,
                                          .time = packet.time,
                                          .clock = packet.clock};
    return draw_gap(pace, packet.clock);
  }

  [[gnu::noinline]] void pass_on_oldest() {
    const TrafficSample& sample = waiting_[oldest_++ % most_waiting];
    if (wake_ && samples_.committed() % (capacity / 2) == capacity / 4) wake_();
    while (!samples_.has_room()) {
      if (!wake_) return;
      wake_();
      std::this_thread::yield();
    }
    samples_.next() = sample;
    samples_.next().exchange = look_up_(sample);
    samples_.commit();
    samples_.publish();
  }

  std::uint32_t flows_to_go_ = 1;
  std::size_t next_packet_ = 0;
  std::int64_t now_ = 0;
  std::int64_t wait_ = round_trip;
  std::size_t oldest_ = 0;
  std::size_t newest_ = 0;
  flowtable::PageArray<TrafficSample> waiting_{most_waiting};
  Pace packets_;
  Pace flows_;
  flowtable::RandomSource random_;
  std::function<void()> wake_;
  AttemptSampler attempts_;
  LookUp look_up_;
  SpscRing<TrafficSample> samples_{flowtable::PageArray<TrafficSample>(capacity)};
  SpscRing<Stall> stalls_{flowtable::PageArray<Stall>(64)};
  std::atomic<std::int64_t> clock_{0};
};

}  // namespace flowtab
