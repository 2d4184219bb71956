#pragma once

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_ring.h>

#include <memory>

#include "dataplane/decode/packet.hpp"
#include "support/errors.hpp"

namespace flowtab {

/// Decoded packets that other cores have dispatched to this one: an rte_ring for each key size.
/// They travel by value, so packet buffers go back to the pool on the core that received them.
class Inbox {
 public:
  Inbox(unsigned worker, int numa_node)
      : rings_{make_ring<ipv4_key>(worker, numa_node), make_ring<ipv6_key>(worker, numa_node),
               make_ring<network_key>(worker, numa_node)} {}

  /// From any core. Returns how many fitted.
  template <std::size_t N>
  std::size_t post(std::span<const Packet<N>> packets) {
    return rte_ring_mp_enqueue_burst_elem(ring<N>(), packets.data(), sizeof(Packet<N>),
                                          static_cast<unsigned>(packets.size()), nullptr);
  }

  /// From the owner. Calls `take` with one burst of each key size that has any, and says if any
  /// had.
  template <class Take>
  bool collect(Take take) {
    const std::size_t count =
        collect_one<ipv4_key>(take) + collect_one<ipv6_key>(take) + collect_one<network_key>(take);
    return count != 0;
  }

 private:
  using Ring = std::unique_ptr<rte_ring, decltype(&rte_ring_free)>;
  static constexpr unsigned ring_size = 8192;

  template <std::size_t N>
  static Ring make_ring(unsigned worker, int numa_node) {
    Ring ring(rte_ring_create_elem(fmt::format("inbox{}_{}", worker, N).c_str(), sizeof(Packet<N>),
                                   ring_size, numa_node, RING_F_SC_DEQ),
              rte_ring_free);
    if (!ring) {
      throw Failure(fmt::format(
          "cannot make a dispatch ring: {}; give DPDK more memory, or use fewer workers",
          rte_strerror(rte_errno)));
    }
    return ring;
  }

  template <std::size_t N>
  rte_ring* ring() {
    return rings_[std::size_t{N >= ipv6_key} + std::size_t{N >= network_key}].get();
  }

  template <std::size_t N, class Take>
  std::size_t collect_one(Take& take) {
    std::array<Packet<N>, 256> burst;
    const std::size_t count = rte_ring_sc_dequeue_burst_elem(
        ring<N>(), burst.data(), sizeof(Packet<N>), burst.size(), nullptr);
    if (count != 0) take(std::span<const Packet<N>>(burst.data(), count));
    return count;
  }

  std::array<Ring, 3> rings_;
};

}  // namespace flowtab
