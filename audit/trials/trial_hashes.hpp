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

  std::uint32_t size() const { return static_cast<std::uint32_t>(is_ipv6_.size()); }

  /// Up to this many keys, from the end.
  TrialKeys last(std::uint32_t count) const;

  /// Every key's 64-bit value under a newly drawn function (one for each IP version).
  std::vector<std::uint64_t> hash_all(const TrialHash& hash, flowtable::RandomSource& random) const;

  /// The best of a few passes over the keys. Absent for `random`, which is no function.
  std::optional<double> nanoseconds_per_key(const TrialHash& hash) const;

 private:
  TrialKeys() = default;

  std::vector<flowtable::Key<ipv4_key>> ipv4_;
  std::vector<flowtable::Key<ipv6_key>> ipv6_;
  std::vector<bool> is_ipv6_;
};

/// The top 32 bits of a x mod 2^(64 Words), which is 2-approximately universal for an odd a. The
/// least significant word comes first.
template <std::size_t Words>
std::uint32_t multiply_and_shift(const std::array<std::uint64_t, Words>& a,
                                 const std::array<std::uint64_t, Words>& x) {
  std::array<std::uint64_t, Words> product{};
  for (std::size_t i = 0; i < Words; ++i) {
    flowtable::detail::Uint128 carry = 0;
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
