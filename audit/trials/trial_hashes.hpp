#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "flowtable/hash/family.hpp"
#include "flowtable/hash/random_source.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::audit {

/// A hash under trial: one of the families, or a baseline.
struct TrialHash {
  enum class Kind : std::uint8_t { random, family, odd_multiplier, crc32c, xxh3 };

  std::string_view name;
  Kind kind;
  flowtable::Family family{};
};

/// `random` comes first.
std::vector<TrialHash> trial_hashes();

/// The keys of a trial in their order of appearance, packed as the meter packs them.
class TrialKeys {
 public:
  explicit TrialKeys(std::span<const FiveTuple> tuples);

  std::uint32_t size() const { return static_cast<std::uint32_t>(places_.size()); }

  /// Up to this many keys, from the end.
  TrialKeys last(std::uint32_t count) const;

  /// The best of a few passes over the keys. Absent for `random`, which is no function.
  std::optional<double> nanoseconds_per_key(const TrialHash& hash) const;

 private:
  friend class TrialFunction;

  struct Place {
    std::uint32_t index;  // among the keys of its IP version
    bool ipv6;
  };

  TrialKeys() = default;
  void add(const flowtable::Key<ipv4_key>& key);
  void add(const flowtable::Key<ipv6_key>& key);

  std::vector<flowtable::Key<ipv4_key>> ipv4_;
  std::vector<flowtable::Key<ipv6_key>> ipv6_;
  std::vector<Place> places_;
};

template <std::size_t N>
using BurstHash = std::function<void(std::span<const flowtable::Key<N>>, std::uint64_t*)>;

/// A newly drawn 64-bit function (one for each IP version) on some keys, which must outlive it.
class TrialFunction {
 public:
  TrialFunction(const TrialKeys& keys, const TrialHash& hash, flowtable::RandomSource& random);

  /// By the key's number.
  std::uint64_t operator()(std::uint32_t key) const;

  /// Every key's value, as many at a time as stay in the cache. The IPv4 keys come first.
  void for_each_burst(const std::function<void(std::span<const std::uint64_t>)>& take) const;

  /// The low and the high half of every key's value, in the keys' order.
  std::array<std::vector<std::uint32_t>, 2> halves() const;

 private:
  const TrialKeys* keys_;
  BurstHash<ipv4_key> hash_ipv4_;
  BurstHash<ipv6_key> hash_ipv6_;
};

/// The top 32 bits of a x mod 2^(64 Words), which is 2-approximately universal for an odd a. The
/// least significant word comes first.
template <std::size_t Words>
[[gnu::always_inline]] inline std::uint32_t multiply_and_shift(
    const std::array<std::uint64_t, Words>& a, const std::array<std::uint64_t, Words>& x) {
  std::array<std::uint64_t, Words> product{};
#pragma GCC unroll 8
  for (std::size_t i = 0; i < Words; ++i) {
    flowtable::detail::Uint128 carry = 0;
#pragma GCC unroll 8
    for (std::size_t j = 0; i + j < Words; ++j) {
      carry += (flowtable::detail::Uint128{a[i]} * x[j]) + product[i + j];
      product[i + j] = static_cast<std::uint64_t>(carry);
      carry >>= 64;
    }
  }
  return flowtable::half(product.back(), 1);
}

/// Without the customary inversions, as rte_hash uses it.
std::uint32_t crc32c(std::span<const std::uint8_t> bytes, std::uint32_t crc);

}  // namespace flowtab::audit
