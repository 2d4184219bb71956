#pragma once

// For choices that depend on the packet, where mixed traffic would mispredict a branch.

#include <cstdint>

namespace flowtab {

/// Hides a value from the compiler, which else may turn arithmetic on it back into branches.
template <class T>
[[gnu::always_inline]] inline T opaque(T value) {
  asm("" : "+r"(value));
  return value;
}

/// All ones if `on`, else 0.
[[gnu::always_inline]] inline std::uint64_t mask_if(bool on) {
  return opaque(0 - std::uint64_t{on});
}

/// Sets the bits of `target` that `mask` has to those of `value`.
template <class T>
[[gnu::always_inline]] inline void assign_masked(T& target, T value, std::uint64_t mask) {
  target = static_cast<T>(target ^ ((target ^ value) & mask));
}

}  // namespace flowtab
