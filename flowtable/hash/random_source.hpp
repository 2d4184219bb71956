#pragma once

#include <sys/random.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <limits>
#include <optional>
#include <system_error>

namespace flowtable {

/// The random bits that pick one function from a family: the kernel's, or a seeded stream.
/// Works as a standard uniform random bit generator.
class RandomSource {
 public:
  using result_type = std::uint64_t;

  explicit RandomSource(std::optional<std::uint64_t> seed = std::nullopt) : state_(seed) {}
  // A copy would hand out the same bits twice.
  RandomSource(const RandomSource&) = delete;
  RandomSource& operator=(const RandomSource&) = delete;

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

  result_type operator()() { return state_ ? split_mix(*state_) : from_kernel(); }

 private:
  // SplitMix64. Its multiplications keep tabulation entries from being linear over GF(2).
  static std::uint64_t split_mix(std::uint64_t& state) {
    std::uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  std::uint64_t from_kernel() {
    while (unused_ == 0) {
      if (getrandom(pool_.data(), sizeof pool_, 0) == sizeof pool_) {
        unused_ = pool_.size();
      } else if (errno != EINTR) {
        throw std::system_error(errno, std::generic_category(), "getrandom");
      }
    }
    return pool_[--unused_];
  }

  std::optional<std::uint64_t> state_;
  std::array<std::uint64_t, 32> pool_{};  // getrandom never returns part of 256 bytes
  std::size_t unused_ = 0;
};

}  // namespace flowtable
