#pragma once

// Numbers, addresses and times as text. Each function returns the end of its text, and may
// scribble on up to `digit_slack` bytes beyond it.

#include <array>
#include <bit>
#include <string>

#include "record/five_tuple.hpp"
#include "support/clock.hpp"

namespace flowtab {

constexpr std::size_t digit_slack = 16;

namespace detail {

/// "0000" to "9999".
inline constexpr auto four_digits = [] {
  std::array<std::uint32_t, 10000> table{};
  for (std::uint32_t i = 0; i < table.size(); ++i) {
    table[i] = 0x30303030 | (i / 1000) | (i / 100 % 10 << 8) | (i / 10 % 10 << 16) | (i % 10 << 24);
  }
  return table;
}();

/// "0." to "255.", with the length in the high half.
inline constexpr auto dotted_octets = [] {
  std::array<std::uint64_t, 256> table{};
  for (std::uint32_t i = 0; i < table.size(); ++i) {
    const unsigned digits = 1U + (i >= 10 ? 1U : 0U) + (i >= 100 ? 1U : 0U);
    table[i] = (four_digits[i] >> (8 * (4 - digits))) | (std::uint64_t{'.'} << (8 * digits)) |
               (std::uint64_t{digits + 1} << 32);
  }
  return table;
}();

inline std::uint64_t eight_digits(std::uint32_t value) {
  return four_digits[value / 10000] | std::uint64_t{four_digits[value % 10000]} << 32;
}

std::uint8_t* put_large_number(std::uint8_t* at, std::uint64_t value);

}  // namespace detail

inline std::uint8_t* put_number(std::uint8_t* at, std::uint64_t value) {
  if (value >= 100'000'000) [[unlikely]] {
    return detail::put_large_number(at, value);
  }
  // Shifting the leading zeros out takes no branch that the length could mispredict.
  const std::uint64_t text = detail::eight_digits(static_cast<std::uint32_t>(value));
  const int zeros = std::countr_zero((text ^ 0x3030303030303030) | std::uint64_t{1} << 56) / 8;
  return store_le(at, text >> (8 * zeros)) - zeros;
}

inline std::uint8_t* put_ipv4(std::uint8_t* at, const std::uint8_t* address) {
#pragma GCC unroll 4
  for (int i = 0; i < 4; ++i) {
    const std::uint64_t octet = detail::dotted_octets[address[i]];
    store_le(at, static_cast<std::uint32_t>(octet));
    at += octet >> 32;
  }
  return at - 1;
}

/// As RFC 5952 recommends.
std::uint8_t* put_ipv6(std::uint8_t* at, const Address& address);

inline std::uint8_t* put_address(std::uint8_t* at, const Address& address, bool ipv6) {
  return ipv6 ? put_ipv6(at, address) : put_ipv4(at, address.data());
}

inline std::uint8_t* put_mac(std::uint8_t* at, std::string_view bytes) {
  constexpr std::string_view hex = "0123456789abcdef";
  for (const char c : bytes) {
    const auto byte = static_cast<std::uint8_t>(c);
    at = store_le(at, std::array{hex[byte >> 4U], hex[byte & 15U], ':'});
  }
  return at - 1;
}

/// Epoch seconds with nine decimals.
inline std::uint8_t* put_time(std::uint8_t* at, std::uint64_t time) {
  const std::uint64_t seconds = time / ns_per_second;
  const auto fraction = static_cast<std::uint32_t>(time % ns_per_second);
  if (seconds >= 1'000'000'000 && seconds < 10'000'000'000) [[likely]] {
    at = store_le(at, static_cast<std::uint16_t>(detail::four_digits[seconds / 100'000'000] >> 16));
    at = store_le(at, detail::eight_digits(static_cast<std::uint32_t>(seconds % 100'000'000)));
  } else {
    at = put_number(at, seconds);
  }
  *at++ = '.';
  *at++ = static_cast<std::uint8_t>('0' + (fraction / 100'000'000));
  return store_le(at, detail::eight_digits(fraction % 100'000'000));
}

std::string address_text(const Address& address, bool ipv6);

}  // namespace flowtab
