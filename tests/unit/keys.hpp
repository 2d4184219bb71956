#pragma once

#include "flowtable/hash/random_source.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::test {

/// A different key for each number.
template <std::size_t N>
flowtable::Key<N> numbered_key(std::uint64_t number) {
  flowtable::Key<N> key{};
  store_le(key.bytes.data(), number);
  return key;
}

template <std::size_t N>
flowtable::Key<N> random_key(flowtable::RandomSource& random) {
  flowtable::Key<N> key{};
  for (auto& byte : key.bytes) byte = static_cast<std::uint8_t>(random());
  return key;
}

/// TCP over IPv4. Each number is cut to the width of its field.
inline FiveTuple tcp4(std::uint64_t src, std::uint64_t dst, std::uint64_t src_port,
                      std::uint64_t dst_port) {
  FiveTuple tuple{{},
                  {},
                  static_cast<std::uint16_t>(src_port),
                  static_cast<std::uint16_t>(dst_port),
                  ip_proto::tcp,
                  false};
  store_be(tuple.src.data(), static_cast<std::uint32_t>(src));
  store_be(tuple.dst.data(), static_cast<std::uint32_t>(dst));
  return tuple;
}

inline FiveTuple reversed(FiveTuple tuple) {
  std::swap(tuple.src, tuple.dst);
  std::swap(tuple.src_port, tuple.dst_port);
  return tuple;
}

}  // namespace flowtab::test
