#pragma once

#include <compare>
#include <string>
#include <string_view>

#include "record/five_tuple.hpp"

namespace flowtab {

/// A network of either IP version. In sorted order, those inside a prefix come right after it.
struct Prefix {
  bool ipv6 = false;
  Address network{};  ///< with no bit set past the length
  std::uint8_t length = 0;

  static constexpr unsigned host_length(bool is_ipv6) { return is_ipv6 ? 128 : 32; }

  /// The prefix of this length that holds the address.
  static Prefix of(const Address& address, bool is_ipv6, unsigned bits) {
    bits = std::min(bits, host_length(is_ipv6));
    Prefix prefix{is_ipv6, {}, static_cast<std::uint8_t>(bits)};
    std::copy_n(address.begin(), bits / 8, prefix.network.begin());
    if (bits % 8 != 0) {
      prefix.network[bits / 8] = static_cast<std::uint8_t>(address[bits / 8] & ~(0xff >> bits % 8));
    }
    return prefix;
  }
  static Prefix host(const Address& address, bool is_ipv6) {
    return of(address, is_ipv6, host_length(is_ipv6));
  }

  bool is_host() const { return length == host_length(ipv6); }
  bool contains(const Address& address, bool is_ipv6) const {
    return is_ipv6 == ipv6 && common_bits(network, address) >= length;
  }
  bool contains(const Prefix& other) const {
    return other.length >= length && contains(other.network, other.ipv6);
  }

  /// Such as 192.0.2.0/24. A host is its address alone.
  std::string text() const;

  friend auto operator<=>(const Prefix&, const Prefix&) = default;
};

/// Reads ADDRESS/LENGTH, ADDRESS/NETMASK, or an address alone for one host. Throws UsageError, also
/// for bits set past the length, where either the network or the host may be meant.
Prefix parse_prefix(std::string_view text);

struct WrittenPrefix {
  Prefix prefix;
  bool has_host_bits;
};

/// The same, but it takes the network where bits are set past the length.
WrittenPrefix parse_written_prefix(std::string_view text);

}  // namespace flowtab
