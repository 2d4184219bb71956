#pragma once

#include <linux/filter.h>

#include "dataplane/capture/kernel/sightings.hpp"

namespace flowtab {

/// Which packets a port takes. The kernel leaves the others out, so they use no room in the ring
/// and count as no drop.
struct SocketRules {
  /// How a packet on its way out is known to be forwarded, and so left out.
  enum class Forwarded : std::uint8_t {
    never,
    by_ingress,  ///< the kernel remembers where it came in; only eBPF can ask
    by_source,   ///< its source is none of `addresses`
  };

  std::vector<LinkSighting> repeats;
  Forwarded forwarded = Forwarded::never;
  std::vector<std::vector<std::uint8_t>> addresses;

  bool operator==(const SocketRules&) const = default;
};

/// The program for some rules: see the kernel's networking/filter.rst.
class SocketFilter {
 public:
  /// Takes nothing.
  SocketFilter() = default;
  /// With `for_spare`, it takes only those packets that a SpareRing needs.
  SocketFilter(const SocketRules& rules, bool for_spare);

  /// False, with errno set, if the kernel refuses. The socket then keeps its filter.
  bool attach_to(int socket) const;

 private:
  void add(int code, std::uint32_t value, std::uint8_t if_true = 0, std::uint8_t if_false = 0);
  /// Ends the program with `result` if the accumulator has one of the values.
  void add_return_if_among(std::span<const std::uint32_t> values, std::uint32_t result);
  void add_spare_test();
  void add_source_test(const SocketRules& rules, std::size_t address_size);
  void add_repeat_test(const SocketRules& rules);
  /// Adds what `body` adds, to be run only if the accumulator has this value.
  template <class Body>
  void add_if(std::uint32_t value, Body body);

  std::vector<sock_filter> code_{BPF_STMT(BPF_RET | BPF_K, 0)};
  bool extended_ = false;
};

}  // namespace flowtab
