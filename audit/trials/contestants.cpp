#include "audit/trials/contestants.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <chrono>

#include "flowtable/hash/hash_function.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Key;
using Kind = Contestant::Kind;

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
BurstHash<N> draw(const Contestant& hash, flowtable::RandomSource& random) {
  const std::uint64_t seed = random();
  switch (hash.kind) {
    case Kind::family:
      return
          [function = flowtable::HashFunction<N>(hash.family, random)](
              auto keys, std::uint64_t* out) { function.burst(keys.data(), N, keys.size(), out); };
    case Kind::crc32c:  // two seeds, as is commonly done; CRC is linear, so they are not
                        // independent
      return key_by_key<N>([seed](const Key<N>& key) {
        return std::uint64_t{crc32c(key.bytes, flowtable::half(seed, 1))} << 32 |
               crc32c(key.bytes, flowtable::half(seed, 0));
      });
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

std::vector<Contestant> contestants() {
  std::vector<Contestant> all{{"random", Kind::random}};
  for (const auto& info : flowtable::families) {
    all.push_back({info.name, Kind::family, info.family});
  }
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

std::vector<std::uint64_t> TrialKeys::hash_all(const Contestant& hash,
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

std::optional<double> TrialKeys::nanoseconds_per_key(const Contestant& hash) const {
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
