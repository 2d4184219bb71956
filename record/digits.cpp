#include "record/digits.hpp"

namespace flowtab {
namespace {

std::uint8_t* put_group(std::uint8_t* at, std::uint16_t group) {
  // Spreads the four nibbles over four bytes, first one lowest, and turns each into its digit.
  const std::uint32_t nibbles =
      (group >> 12U) | (group & 0xf00U) | (group & 0xf0U) << 12 | (group & 0xfU) << 24;
  const std::uint32_t letters = ((nibbles + 0x06060606) >> 4) & 0x01010101;
  const int zeros = std::countr_zero(nibbles | 1U << 24) / 8;
  return store_le(at, (nibbles + 0x30303030 + (letters * ('a' - '9' - 1))) >> (8 * zeros)) - zeros;
}

}  // namespace

std::uint8_t* detail::put_large_number(std::uint8_t* at, std::uint64_t value) {
  at = put_number(at, value / 100'000'000);
  return store_le(at, eight_digits(static_cast<std::uint32_t>(value % 100'000'000)));
}

std::uint8_t* put_ipv6(std::uint8_t* at, const Address& address) {
  std::array<std::uint16_t, 8> groups{};
  // The first of the longest runs of two or more zero groups becomes "::".
  std::size_t gap_start = groups.size();
  std::size_t gap_length = 1;
  for (std::size_t i = 0, run = 0; i < groups.size(); ++i) {
    groups[i] = load_be<std::uint16_t>(&address[2 * i]);
    run = groups[i] == 0 ? run + 1 : 0;
    if (run > gap_length) {
      gap_length = run;
      gap_start = i + 1 - run;
    }
  }
  const bool mapped_ipv4 = gap_start == 0 && gap_length == 5 && groups[5] == 0xffff;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    if (i == gap_start) {
      *at++ = ':';
      i += gap_length;
      if (i == groups.size()) return store_le<std::uint8_t>(at, ':');
    }
    if (i != 0) *at++ = ':';
    if (mapped_ipv4 && i == 6) return put_ipv4(at, &address[12]);
    at = put_group(at, groups[i]);
  }
  return at;
}

std::string address_text(const Address& address, bool ipv6) {
  std::array<std::uint8_t, 40 + digit_slack> text{};
  return {text.data(), put_address(text.data(), address, ipv6)};
}

}  // namespace flowtab
