#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace flowtable {

/// A key of N bytes, with no padding. The IPv4 5-tuple is Key<13>, the IPv6 one Key<37>.
template <std::size_t N>
struct Key {
  static constexpr std::size_t size = N;
  std::array<std::uint8_t, N> bytes;

  friend bool operator==(const Key& a, const Key& b) {
    return std::memcmp(a.bytes.data(), b.bytes.data(), N) == 0;
  }
};

/// Maps a uniform 32-bit value to [0, range) by its high bits, with a bias of at most range / 2^32.
constexpr std::uint32_t reduce(std::uint32_t value, std::uint32_t range) {
  return static_cast<std::uint32_t>((std::uint64_t{value} * range) >> 32);
}

/// The two 32-bit halves of a hash value, which every family makes independent of each other.
constexpr std::uint32_t half(std::uint64_t hash, unsigned which) {
  return static_cast<std::uint32_t>(hash >> (32 * which));
}

namespace detail {

__extension__ using Uint128 = unsigned __int128;

template <std::size_t N, std::size_t Width>
constexpr std::size_t digit_count = (N + Width - 1) / Width;

/// Cuts a key into digits of Width bytes. No bit is lost, so distinct keys stay distinct.
template <class Digit, std::size_t Width, std::size_t N>
std::array<Digit, digit_count<N, Width>> digits(const Key<N>& key) {
  std::array<Digit, digit_count<N, Width>> result{};
#pragma GCC unroll 16
  for (std::size_t i = 0; i < result.size(); ++i) {
    const std::size_t start = i * Width;
    if constexpr (N >= sizeof(Digit)) {
      // A whole load that overlaps its neighbour stays in registers; a partial copy does not.
      const std::size_t from = std::min(start, N - sizeof(Digit));
      Digit whole{};
      std::memcpy(&whole, &key.bytes[from], sizeof whole);
      result[i] = (whole >> (8 * (start - from))) & (~Digit{0} >> (8 * (sizeof whole - Width)));
    } else {
      for (std::size_t byte = start; byte < std::min(N, start + Width); ++byte) {
        result[i] |= Digit{key.bytes[byte]} << (8 * (byte - start));
      }
    }
  }
  return result;
}

}  // namespace detail
}  // namespace flowtable
