#pragma once

#include <linux/if_packet.h>

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "support/descriptor.hpp"

namespace flowtab {

/// A packet socket and its TPACKET_V3 ring: see packet(7) and the kernel's packet_mmap.rst.
class PacketSocket {
 public:
  // Half a block, the most that the filter keeps of a frame, holds an aggregate of 64 KiB.
  static constexpr std::size_t block_bytes = std::size_t{256} << 10;
  // 32 MiB, which is a quarter of a second at 1 Gbit/s.
  static constexpr std::size_t most_blocks = 128;
  /// A block that is not full is handed over after at most twice this long.
  static constexpr std::chrono::milliseconds block_timeout{10};
  /// Free bytes before each frame, for a tag or a link header.
  static constexpr unsigned headroom = 20;

  /// On this interface, or on all for 0. It takes nothing until `set_open`. Throws Failure.
  PacketSocket(const std::string& name, unsigned interface_index);
  PacketSocket(const PacketSocket&) = delete;
  PacketSocket& operator=(const PacketSocket&) = delete;
  ~PacketSocket();

  /// Joins a group that shares the traffic by flow, or founds one. Returns the group.
  std::uint16_t join_fanout(std::optional<std::uint16_t> group);
  /// For as long as the socket lives, even if the process is killed.
  void hold_promiscuous();
  void set_open(bool open);

  /// Whether frames wait in a block that the kernel has not handed over yet.
  bool has_open_block();

  /// Since the last call.
  std::uint64_t take_drops();

  int descriptor() const { return socket_.get(); }
  /// Whether a virtio_net_hdr before each frame tells of aggregates.
  bool tells_segments() const { return tells_segments_; }
  std::size_t blocks() const { return blocks_; }
  tpacket_block_desc& block(std::size_t number) {
    return *reinterpret_cast<tpacket_block_desc*>(ring_ + (number % blocks_ * block_bytes));
  }

 private:
  template <class Value>
  bool set_option(int name, const Value& value);
  void require(bool done, const char* step) const;

  std::string name_;
  unsigned interface_index_;
  Descriptor socket_;
  bool tells_segments_ = false;
  std::size_t blocks_ = most_blocks;
  std::uint8_t* ring_ = nullptr;
};

}  // namespace flowtab
