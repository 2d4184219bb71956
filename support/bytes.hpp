#pragma once

#include <bit>
#include <cstdint>
#include <cstring>

namespace flowtab {

static_assert(std::endian::native == std::endian::little, "flowtab needs a little-endian CPU");

template <class T>
constexpr T byte_swap(T value) {
  if constexpr (sizeof(T) == 1) {
    return value;
  } else if constexpr (sizeof(T) == 2) {
    return __builtin_bswap16(value);
  } else if constexpr (sizeof(T) == 4) {
    return __builtin_bswap32(value);
  } else {
    return __builtin_bswap64(value);
  }
}

template <class T>
T load_le(const std::uint8_t* at) {
  T value;
  std::memcpy(&value, at, sizeof value);
  return value;
}

template <class T>
T load_be(const std::uint8_t* at) {
  return byte_swap(load_le<T>(at));
}

/// Both stores return the address after the value.
template <class T>
std::uint8_t* store_le(std::uint8_t* at, T value) {
  std::memcpy(at, &value, sizeof value);
  return at + sizeof value;
}

template <class T>
std::uint8_t* store_be(std::uint8_t* at, T value) {
  return store_le(at, byte_swap(value));
}

}  // namespace flowtab
