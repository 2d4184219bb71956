#pragma once

#include <rte_ethdev.h>
#include <rte_lcore.h>

#include <atomic>
#include <vector>

#include "dataplane/capture/port.hpp"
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
  };

  explicit DpdkQueue(const Options& options) : options_(options) {}

  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override {
    rte_mbuf** const buffers = &held_[held_count_];
    const std::uint16_t count =
        rte_eth_rx_burst(options_.port, options_.queue, buffers, rx_burst_size);
    if (count == 0) return 0;
    held_count_ += count;
    const auto time = static_cast<std::uint64_t>(read_clock(CLOCK_REALTIME));
    for (std::size_t i = 0; i < count; ++i) {
      // Some virtual functions strip the tag whatever they are asked.
      if ((buffers[i]->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) [[unlikely]] {
        rte_vlan_insert(&buffers[i]);
      }
      const rte_mbuf& buffer = *buffers[i];
      const auto* data = static_cast<const std::uint8_t*>(buffer.buf_addr) + buffer.data_off;
      __builtin_prefetch(data);
      frames[i] = {data,  buffer.data_len, buffer.pkt_len,    time,
                   clock, options_.link,   options_.interface};
      if (buffer.nb_segs > 1 && options_.payloads) [[unlikely]] {
        join_chain(buffer, frames[i]);
      }
    }
    delivered_.store(delivered() + count, std::memory_order_relaxed);
    return count;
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

  std::size_t depth() const override { return 1 << 16; }
  std::uint64_t delivered() const { return delivered_.load(std::memory_order_relaxed); }

 private:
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
  std::array<rte_mbuf*, max_held_frames + rx_burst_size> held_{};
  unsigned held_count_ = 0;
  std::array<std::vector<std::uint8_t>, max_held_frames + rx_burst_size> joined_;
  std::size_t joined_count_ = 0;
  std::atomic<std::uint64_t> delivered_{0};
};

}  // namespace flowtab
