#pragma once

#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_mbuf_dyn.h>

#include <atomic>
#include <cstring>
#include <optional>
#include <utility>
#include <vector>

#include "dataplane/capture/dpdk/frame_times.hpp"
#include "dataplane/capture/port.hpp"
#include "dataplane/decode/cursor.hpp"
#include "support/clock.hpp"

namespace flowtab {

class DpdkQueue final : public FrameQueue {
 public:
  struct Options {
    std::uint16_t port;
    std::uint16_t queue;
    LinkType link;
    std::uint16_t interface;
    bool payloads;
    bool counts_unclaimed;
  };

  explicit DpdkQueue(const Options& options) : options_(options) {}

  /// As the port starts.
  void begin(const TimePlan& plan) {
    times_ = {plan, read_clock(CLOCK_MONOTONIC)};
    if (plan.source != TimePlan::Source::poll &&
        rte_mbuf_dyn_rx_timestamp_register(&stamp_offset_, &stamp_flag_) != 0) {
      stamp_flag_ = 0;
    }
    backlog_.resize(plan.backlog);
  }

  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override {
    if (waiting_ != 0) return receive_backlog(frames, clock);
    rte_mbuf** const buffers = &held_[held_count_];
    const std::uint16_t count = poll(buffers, clock);
    if (count == 0) return 0;
    const auto now = static_cast<std::uint64_t>(read_clock(CLOCK_REALTIME));
    if (times_.is_plain()) {
      return hand_over(frames.first(count), clock,
                       [now](const rte_mbuf&) { return FrameTimes::Time{now, 0}; });
    }
    times_.found_burst(now, read_clock(CLOCK_MONOTONIC), stamp_of(*buffers[count - 1]));
    return hand_over(frames.first(count), clock,
                     [this](const rte_mbuf& buffer) { return times_.next(stamp_of(buffer)); });
  }

  std::uint64_t horizon(std::uint64_t now) override { return times_.horizon(now); }

  void keep_up() override {
    std::array<rte_mbuf*, rx_burst_size> buffers;
    while (waiting_buffers_ + rx_burst_size <= backlog_.size()) {
      const std::uint16_t count = poll(buffers.data(), read_clock(CLOCK_MONOTONIC));
      if (count == 0) return;
      const auto now = static_cast<std::uint64_t>(read_clock(CLOCK_REALTIME));
      times_.found_burst(now, read_clock(CLOCK_MONOTONIC), stamp_of(*buffers[count - 1]));
      for (rte_mbuf* buffer : std::span(buffers).first(count)) {
        backlog_[wrapped(oldest_ + waiting_++)] = {buffer, times_.next(stamp_of(*buffer))};
        waiting_buffers_ += buffer->nb_segs;
      }
    }
  }

  void release() override {
    if (held_count_ != 0) rte_pktmbuf_free_bulk(held_.data(), std::exchange(held_count_, 0));
    joined_count_ = 0;
  }

  // A registered thread has a buffer cache of its own.
  void enter_thread() override { rte_thread_register(); }
  void leave_thread() override {
    if (rte_lcore_id() != LCORE_ID_ANY) rte_thread_unregister();
  }

  std::size_t depth() const override { return (1 << 16) + backlog_.size(); }
  std::uint64_t delivered() const { return delivered_.load(std::memory_order_relaxed); }
  /// Frames for which the host may have no protocol: see InterfaceDrops.
  std::uint64_t unclaimed() const { return unclaimed_.load(std::memory_order_relaxed); }

 private:
  struct Waiting {
    rte_mbuf* buffer;
    FrameTimes::Time time;
  };

  std::uint16_t poll(rte_mbuf** buffers, std::int64_t clock) {
    const std::uint16_t count =
        rte_eth_rx_burst(options_.port, options_.queue, buffers, rx_burst_size);
    // A short burst proves nothing, as some drivers never give a whole one.
    if (count == 0) times_.found_nothing(clock);
    return count;
  }

  std::optional<std::uint64_t> stamp_of(const rte_mbuf& buffer) const {
    if ((buffer.ol_flags & stamp_flag_) == 0) return std::nullopt;
    rte_mbuf_timestamp_t stamp = 0;
    std::memcpy(&stamp, reinterpret_cast<const char*>(&buffer) + stamp_offset_, sizeof stamp);
    return stamp;
  }

  // Describes the buffers that follow those already held.
  template <class TimeOf>
  std::size_t hand_over(std::span<Frame> frames, std::int64_t clock, TimeOf time_of) {
    rte_mbuf** const buffers = &held_[held_count_];
    held_count_ += static_cast<unsigned>(frames.size());
    for (std::size_t i = 0; i < frames.size(); ++i) {
      // Some virtual functions strip the tag whatever they are asked.
      if ((buffers[i]->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) [[unlikely]] {
        rte_vlan_insert(&buffers[i]);
      }
      const rte_mbuf& buffer = *buffers[i];
      const auto* data = static_cast<const std::uint8_t*>(buffer.buf_addr) + buffer.data_off;
      __builtin_prefetch(data);
      const FrameTimes::Time when = time_of(buffer);
      frames[i] = {data,  buffer.data_len, buffer.pkt_len,     when.time,
                   clock, options_.link,   options_.interface, when.error_bits};
      if (buffer.nb_segs > 1 && options_.payloads) [[unlikely]] {
        join_chain(buffer, frames[i]);
      }
    }
    delivered_.store(delivered() + frames.size(), std::memory_order_relaxed);
    if (options_.counts_unclaimed) count_unclaimed(frames);
    return frames.size();
  }

  // The kernel takes one tag off before it looks for a protocol.
  void count_unclaimed(std::span<const Frame> frames) {
    std::uint64_t count = unclaimed();
    for (const Frame& frame : frames) {
      const Cursor at(frame);
      std::uint16_t type = at.be16(12);
      if (type == RTE_ETHER_TYPE_VLAN || type == RTE_ETHER_TYPE_QINQ) type = at.be16(16);
      if (type != RTE_ETHER_TYPE_IPV4 && type != RTE_ETHER_TYPE_IPV6 &&
          type != RTE_ETHER_TYPE_ARP) {
        ++count;
      }
    }
    unclaimed_.store(count, std::memory_order_relaxed);
  }

  std::size_t wrapped(std::size_t place) const {
    return place < backlog_.size() ? place : place - backlog_.size();
  }

  std::size_t receive_backlog(std::span<Frame> frames, std::int64_t clock) {
    const std::size_t count = std::min(waiting_, frames.size());
    for (std::size_t i = 0; i < count; ++i) {
      held_[held_count_ + i] = backlog_[wrapped(oldest_ + i)].buffer;
    }
    waiting_ -= count;
    return hand_over(frames.first(count), clock, [this](const rte_mbuf& buffer) {
      waiting_buffers_ -= buffer.nb_segs;
      return backlog_[std::exchange(oldest_, wrapped(oldest_ + 1))].time;
    });
  }

  void join_chain(const rte_mbuf& first, Frame& frame) {
    std::vector<std::uint8_t>& bytes = joined_[joined_count_++];
    bytes.clear();
    for (const rte_mbuf* part = &first; part != nullptr; part = part->next) {
      const auto* data = static_cast<const std::uint8_t*>(part->buf_addr) + part->data_off;
      bytes.insert(bytes.end(), data, data + part->data_len);
    }
    frame.data = bytes.data();
    frame.captured = static_cast<std::uint32_t>(bytes.size());
  }

  Options options_;
  FrameTimes times_;
  int stamp_offset_ = 0;
  std::uint64_t stamp_flag_ = 0;
  std::vector<Waiting> backlog_;  // a ring
  std::size_t oldest_ = 0;
  std::size_t waiting_ = 0;
  std::size_t waiting_buffers_ = 0;  // a long frame has several
  std::array<rte_mbuf*, max_held_frames + rx_burst_size> held_{};
  unsigned held_count_ = 0;
  std::array<std::vector<std::uint8_t>, max_held_frames + rx_burst_size> joined_;
  std::size_t joined_count_ = 0;
  std::atomic<std::uint64_t> delivered_{0};
  std::atomic<std::uint64_t> unclaimed_{0};
};

}  // namespace flowtab
