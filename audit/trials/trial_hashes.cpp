#include "audit/trials/trial_hashes.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <chrono>

#include "flowtable/hash/hash_function.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Key;
using Kind = TrialHash::Kind;

#if defined(__x86_64__)
[[gnu::target("sse4.2")]] inline std::uint32_t crc32c_in_hardware(
    std::span<const std::uint8_t> bytes, std::uint32_t crc) {
  for (; bytes.size() >= 4; bytes = bytes.subspan(4)) {
    crc = _mm_crc32_u32(crc, load_le<std::uint32_t>(bytes.data()));
  }
  for (const std::uint8_t byte : bytes) crc = _mm_crc32_u8(crc, byte);
  return crc;
}
#endif

template <std::size_t N>
using BurstHash = std::function<void(std::span<const Key<N>>, std::uint64_t*)>;

template <std::size_t N, class One>
BurstHash<N> key_by_key(One one) {
  return [one](std::span<const Key<N>> keys, std::uint64_t* out) {
    for (const Key<N>& key : keys) *out++ = one(key);
  };
}

template <std::size_t N>
BurstHash<N> draw_odd_multiplier(flowtable::RandomSource& random) {
  std::array<std::array<std::uint64_t, flowtable::detail::digit_count<N, 8>>, 2> factors{};
  for (auto& factor : factors) {
    for (auto& word : factor) word = random();
    factor[0] |= 1;
  }
  return key_by_key<N>([factors](const Key<N>& key) {
    const auto words = flowtable::detail::digits<std::uint64_t, 8>(key);
    return std::uint64_t{multiply_and_shift(factors[1], words)} << 32 |
           multiply_and_shift(factors[0], words);
  });
}

// A CRC is linear, so its seed changes no collision. To get several functions from it, each
// shuffles the bits of the key's words in its own way. A turn alone would be too like a step of the
// CRC.
template <std::size_t N>
BurstHash<N> draw_crc32c(flowtable::RandomSource& random) {
  std::array<std::uint64_t, flowtable::detail::digit_count<N, 4>> turns{};
  for (auto& each : turns) each = random();
  return key_by_key<N>([turns](const Key<N>& key) {
    const auto words = flowtable::detail::digits<std::uint32_t, 4>(key);
    std::uint64_t hash = 0;
    for (const unsigned shift : {0U, 32U}) {
      std::array<std::uint8_t, sizeof words> shuffled;
      for (std::size_t i = 0; i < words.size(); ++i) {
        const auto turn = static_cast<int>((turns[i] >> shift) & 1023);
        store_le(&shuffled[4 * i], std::rotl(byte_swap(std::rotl(words[i], turn)), turn / 32));
      }
      hash |= std::uint64_t{crc32c(shuffled, flowtable::half(turns[0] * turns[1], shift / 32))}
              << shift;
    }
    return hash;
  });
}

template <std::size_t N>
BurstHash<N> draw(const TrialHash& hash, flowtable::RandomSource& random) {
  const std::uint64_t seed = random();
  switch (hash.kind) {
    case Kind::family:
      return
          [function = flowtable::HashFunction<N>(hash.family, random)](
              auto keys, std::uint64_t* out) { function.burst(keys.data(), N, keys.size(), out); };
    case Kind::odd_multiplier:
      return draw_odd_multiplier<N>(random);
    case Kind::crc32c:
      return draw_crc32c<N>(random);
    case Kind::xxh3:
      return key_by_key<N>(
          [seed](const Key<N>& key) { return XXH3_64bits_withSeed(key.bytes.data(), N, seed); });
    case Kind::random:
      break;
  }
  return key_by_key<N>([&random](const Key<N>& /*key*/) { return random(); });  // keys are distinct
}

}  // namespace

std::uint32_t crc32c(std::span<const std::uint8_t> bytes, std::uint32_t crc) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("sse4.2")) return crc32c_in_hardware(bytes, crc);
#endif
  for (const std::uint8_t byte : bytes) {
    crc ^= byte;
    for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1) ^ ((crc & 1) * 0x82f63b78);
  }
  return crc;
}

std::vector<TrialHash> trial_hashes() {
  std::vector<TrialHash> all{{"random", Kind::random}};
  for (const auto& info : flowtable::families) {
    all.push_back({info.name, Kind::family, info.family});
  }
  all.push_back({"odd-multiplier", Kind::odd_multiplier});
  all.push_back({"crc32c", Kind::crc32c});
  all.push_back({"xxh3", Kind::xxh3});
  return all;
}

TrialKeys::TrialKeys(std::span<const FiveTuple> tuples) {
  for (const FiveTuple& tuple : tuples) {
    is_ipv6_.push_back(tuple.ipv6);
    if (tuple.ipv6) {
      ipv6_.push_back(make_key<ipv6_key>(tuple));
    } else {
      ipv4_.push_back(make_key<ipv4_key>(tuple));
    }
  }
}

TrialKeys TrialKeys::last(std::uint32_t count) const {
  TrialKeys keys;
  keys.is_ipv6_.assign(is_ipv6_.end() - std::min(count, size()), is_ipv6_.end());
  const auto ipv6 = std::count(keys.is_ipv6_.begin(), keys.is_ipv6_.end(), true);
  keys.ipv6_.assign(ipv6_.end() - ipv6, ipv6_.end());
  keys.ipv4_.assign(ipv4_.end() - (keys.size() - ipv6), ipv4_.end());
  return keys;
}

std::vector<std::uint64_t> TrialKeys::hash_all(const TrialHash& hash,
                                               flowtable::RandomSource& random) const {
  std::vector<std::uint64_t> grouped(size());
  if (!ipv4_.empty()) draw<ipv4_key>(hash, random)(ipv4_, grouped.data());
  if (ipv6_.empty()) return grouped;
  draw<ipv6_key>(hash, random)(ipv6_, &grouped[ipv4_.size()]);

  std::vector<std::uint64_t> ordered;
  ordered.reserve(size());
  std::array<std::size_t, 2> next{0, ipv4_.size()};
  for (const bool ipv6 : is_ipv6_) ordered.push_back(grouped[next[ipv6 ? 1 : 0]++]);
  return ordered;
}

std::optional<double> TrialKeys::nanoseconds_per_key(const TrialHash& hash) const {
  if (hash.kind == Kind::random || size() == 0) return std::nullopt;
  flowtable::RandomSource random(1);
  const auto hash_ipv4 = draw<ipv4_key>(hash, random);
  const auto hash_ipv6 = draw<ipv6_key>(hash, random);
  std::vector<std::uint64_t> out(size());
  std::chrono::duration<double, std::nano> best = std::chrono::hours(1);
  for (int pass = 0; pass < 7; ++pass) {
    const auto start = std::chrono::steady_clock::now();
    hash_ipv4(ipv4_, out.data());
    hash_ipv6(ipv6_, out.data());
    best = std::min<decltype(best)>(best, std::chrono::steady_clock::now() - start);
  }
  return best.count() / size();
}

}  // namespace flowtab::audit
