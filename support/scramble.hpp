#pragma once

#include <cstdint>

namespace flowtab {

/// Spreads every bit of a word over the result, one to one. It keeps no secret.
constexpr std::uint64_t scramble(std::uint64_t word) {
  word = (word ^ (word >> 32)) * 0x9e3779b97f4a7c15;
  word = (word ^ (word >> 32)) * 0xbf58476d1ce4e5b9;
  return word ^ (word >> 32);
}

}  // namespace flowtab
