#pragma once

#include <span>
#include <tuple>

#include "dataplane/decode/five_tuple.hpp"
#include "flowtable/memory/page_array.hpp"

namespace flowtab {

/// All that the meter needs of one packet.
template <std::size_t N>
struct Packet {
  flowtable::Key<N> key;
  std::uint8_t tcp_flags;
  std::uint16_t vlan;
  std::uint32_t bytes;
  bool against_key;         ///< --biflow: the packet runs from the key's destination to its source
  bool opened_against_key;  ///< --biflow: so does the initiator, should this packet open the flow
  std::uint64_t time;
  std::int64_t clock;
};

template <std::size_t N>
class PacketList {
 public:
  explicit PacketList(std::size_t capacity) : packets_(capacity) {}

  Packet<N>& append() { return packets_[size_++]; }
  void clear() { size_ = 0; }
  std::span<const Packet<N>> packets() const { return {&packets_[0], size_}; }

 private:
  flowtable::PageArray<Packet<N>> packets_;
  std::size_t size_ = 0;
};

/// Decoded packets on their way to one meter, apart by key size so that IPv4 pays for nothing else.
class alignas(64) PacketBatch {
 public:
  /// The caller clears the batch before it has taken more than `capacity` frames.
  explicit PacketBatch(std::size_t capacity) : lists_(capacity, capacity, capacity) {}

  template <std::size_t N>
  PacketList<N>& list() {
    return std::get<PacketList<N>>(lists_);
  }

  /// Calls `visit` with a span of packets for each key size that has any.
  template <class Visit>
  void for_each_list(Visit visit) const {
    const auto one = [&](const auto& list) {
      if (!list.packets().empty()) visit(list.packets());
    };
    std::apply([&](const auto&... list) { (one(list), ...); }, lists_);
  }

  void clear() {
    std::apply([](auto&... list) { (list.clear(), ...); }, lists_);
  }

 private:
  std::tuple<PacketList<ipv4_key>, PacketList<ipv6_key>, PacketList<network_key>> lists_;
};

}  // namespace flowtab
