#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "dataplane/capture/kernel/socket_filter.hpp"
#include "dataplane/capture/kernel/spare_ring.hpp"

namespace flowtab {

/// A packet socket and its ring: see packet(7) and the kernel's packet_mmap.rst.
class PacketSocket {
 public:
  // 32 MiB, which is a quarter of a second at 1 Gbit/s.
  static constexpr std::size_t blocks_per_worker = 128;
  /// A block that is not full is handed over after at most twice this long.
  static constexpr std::chrono::milliseconds block_timeout{10};

  enum class Role : std::uint8_t { main, spare };

  /// On this interface, or on all for 0, with a smaller ring if memory is short. It takes nothing
  /// until `set_filter`. Throws Failure.
  PacketSocket(std::string name, unsigned interface_index, std::size_t blocks,
               Role role = Role::main);
  PacketSocket(const PacketSocket&) = delete;
  PacketSocket& operator=(const PacketSocket&) = delete;
  ~PacketSocket();

  /// Joins a group that shares the traffic by flow, or founds one. Returns the group.
  std::uint16_t join_fanout(std::optional<std::uint16_t> group);
  /// For as long as the socket lives, even if the process is killed.
  void hold_promiscuous();
  /// False, with errno set, if the kernel refuses it.
  bool set_filter(const SocketFilter& filter) { return filter.attach_to(socket_.get()); }

  /// Once, even while the ring is being read.
  void adopt_spare(std::unique_ptr<PacketSocket> socket);
  PacketSocket* spare_socket() { return spare_socket_.get(); }
  SpareRing* spare() { return spare_.load(std::memory_order_acquire); }

  /// False for good once its interface has left the namespace, even if it is back.
  bool is_bound() const;

  /// Whether frames wait in a block that the kernel has not handed over yet.
  bool has_open_block();

  /// Since the last call.
  tpacket_stats_v3 take_statistics();

  int descriptor() const { return socket_.get(); }
  /// Whether a virtio_net_hdr before each frame tells of aggregates.
  bool tells_segments() const { return tells_segments_; }
  std::size_t blocks() const { return blocks_; }
  std::span<std::uint8_t> block(std::size_t number) {
    return {ring_ + (number % blocks_ * ring_layout::block_bytes), ring_layout::block_bytes};
  }

 private:
  template <class Value>
  bool set_option(int name, const Value& value);
  void require(bool done, const char* step) const;

  std::string name_;
  unsigned interface_index_;
  Descriptor socket_;
  bool tells_segments_ = false;
  std::size_t blocks_;
  std::uint8_t* ring_ = nullptr;
  std::unique_ptr<PacketSocket> spare_socket_;
  std::optional<SpareRing> spare_ring_;
  std::atomic<SpareRing*> spare_{nullptr};
};

}  // namespace flowtab
