#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "dataplane/decode/five_tuple.hpp"
#include "flowtable/hash/family.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab::audit {

/// A hash under trial: one of the families, or a baseline.
struct Contestant {
  enum class Kind : std::uint8_t { random, family, crc32c, xxh3 };

  std::string_view name;
  Kind kind;
  flowtable::Family family{};
};

/// `random` comes first.
std::vector<Contestant> contestants();

/// The keys of a trial in their order of appearance, packed as the meter packs them.
class TrialKeys {
 public:
  explicit TrialKeys(std::span<const FiveTuple> tuples);

  std::uint32_t size() const { return static_cast<std::uint32_t>(is_ipv6_.size()); }

  /// Every key's 64-bit value under a newly drawn function (one for each IP version).
  std::vector<std::uint64_t> hash_all(const Contestant& hash,
                                      flowtable::RandomSource& random) const;

  /// The best of a few passes over the keys. Absent for `random`, which is no function.
  std::optional<double> nanoseconds_per_key(const Contestant& hash) const;

 private:
  std::vector<flowtable::Key<ipv4_key>> ipv4_;
  std::vector<flowtable::Key<ipv6_key>> ipv6_;
  std::vector<bool> is_ipv6_;
};

/// Without the customary inversions, as rte_hash uses it.
std::uint32_t crc32c(std::span<const std::uint8_t> bytes, std::uint32_t crc);

}  // namespace flowtab::audit
