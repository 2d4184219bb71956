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

template <std::size_t N, class One>
BurstHash<N> key_by_key(One one) {
  return [one](std::span<const Key<N>> keys, std::uint64_t* __restrict out) {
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

template <std::size_t N>
using Turns = std::array<std::uint64_t, flowtable::detail::digit_count<N, 4>>;

// A CRC is linear, so its seed changes no collision. To get several functions from it, each
// shuffles the bits of the key's words in its own way. A turn alone would be too like a step of the
// CRC.
template <std::size_t N, std::uint32_t (*AddWord)(std::uint32_t, std::uint32_t)>
void shuffled_crcs(Turns<N> turns, std::span<const Key<N>> keys, std::uint64_t* out) {
  for (const Key<N>& key : keys) {
    const auto words = flowtable::detail::digits<std::uint32_t, 4>(key);
    std::uint64_t hash = 0;
#pragma GCC unroll 2
    for (unsigned half = 0; half < 2; ++half) {
      std::uint32_t crc = flowtable::half(turns[0] * turns[1], half);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < words.size(); ++i) {
        const auto turn = static_cast<int>(flowtable::half(turns[i], half) & 1023);
        crc = AddWord(crc, std::rotl(byte_swap(std::rotl(words[i], turn)), turn / 32));
      }
      hash |= std::uint64_t{crc} << (32 * half);
    }
    *out++ = hash;
  }
}

std::uint32_t crc32c_of_word(std::uint32_t crc, std::uint32_t word) {
  std::array<std::uint8_t, 4> bytes{};
  store_le(bytes.data(), word);
  return crc32c(bytes, crc);
}

#if defined(__x86_64__)
[[gnu::target("sse4.2")]] inline std::uint32_t crc32c_instruction(std::uint32_t crc,
                                                                  std::uint32_t word) {
  return _mm_crc32_u32(crc, word);
}

template <std::size_t N>
[[gnu::target("sse4.2"), gnu::flatten]] void shuffled_crcs_in_hardware(Turns<N> turns,
                                                                       std::span<const Key<N>> keys,
                                                                       std::uint64_t* out) {
  shuffled_crcs<N, crc32c_instruction>(turns, keys, out);
}
#endif

template <std::size_t N>
BurstHash<N> draw_crc32c(flowtable::RandomSource& random) {
  Turns<N> turns{};
  for (auto& each : turns) each = random();
#if defined(__x86_64__)
  if (__builtin_cpu_supports("sse4.2")) return std::bind_front(shuffled_crcs_in_hardware<N>, turns);
#endif
  return std::bind_front(shuffled_crcs<N, crc32c_of_word>, turns);
}

// The keys are distinct, so a value for each place among them makes a truly random function.
template <std::size_t N>
BurstHash<N> draw_values(std::span<const Key<N>> all, flowtable::RandomSource& random) {
  std::vector<std::uint64_t> values(all.size());
  for (auto& value : values) value = random();
  return [first = all.data(), values = std::move(values)](auto keys, std::uint64_t* out) {
    std::copy_n(values.begin() + (keys.data() - first), keys.size(), out);
  };
}

template <std::size_t N>
BurstHash<N> draw(std::span<const Key<N>> all, const TrialHash& hash,
                  flowtable::RandomSource& random) {
  if (all.empty()) return {};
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
  return draw_values(all, random);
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
    tuple.ipv6 ? add(make_key<ipv6_key>(tuple)) : add(make_key<ipv4_key>(tuple));
  }
}

void TrialKeys::add(const Key<ipv4_key>& key) {
  places_.push_back({static_cast<std::uint32_t>(ipv4_.size()), false});
  ipv4_.push_back(key);
}

void TrialKeys::add(const Key<ipv6_key>& key) {
  places_.push_back({static_cast<std::uint32_t>(ipv6_.size()), true});
  ipv6_.push_back(key);
}

TrialKeys TrialKeys::last(std::uint32_t count) const {
  TrialKeys keys;
  for (const Place place : std::span(places_).last(std::min(count, size()))) {
    place.ipv6 ? keys.add(ipv6_[place.index]) : keys.add(ipv4_[place.index]);
  }
  return keys;
}

std::optional<double> TrialKeys::nanoseconds_per_key(const TrialHash& hash) const {
  if (hash.kind == Kind::random || size() == 0) return std::nullopt;
  flowtable::RandomSource random(1);
  const TrialFunction function(*this, hash, random);
  std::chrono::duration<double, std::nano> best = std::chrono::hours(1);
  for (int pass = 0; pass < 7; ++pass) {
    const auto start = std::chrono::steady_clock::now();
    function.for_each_burst([](auto /*values*/) {});
    best = std::min<decltype(best)>(best, std::chrono::steady_clock::now() - start);
  }
  return best.count() / size();
}

TrialFunction::TrialFunction(const TrialKeys& keys, const TrialHash& hash,
                             flowtable::RandomSource& random)
    : keys_(&keys),
      hash_ipv4_(draw<ipv4_key>(keys.ipv4_, hash, random)),
      hash_ipv6_(draw<ipv6_key>(keys.ipv6_, hash, random)) {}

std::uint64_t TrialFunction::operator()(std::uint32_t key) const {
  const auto [index, ipv6] = keys_->places_[key];
  std::uint64_t value = 0;
  ipv6 ? hash_ipv6_({&keys_->ipv6_[index], 1}, &value)
       : hash_ipv4_({&keys_->ipv4_[index], 1}, &value);
  return value;
}

void TrialFunction::for_each_burst(
    const std::function<void(std::span<const std::uint64_t>)>& take) const {
  std::vector<std::uint64_t> values(std::min(keys_->size(), 8192U));
  const auto hash_all = [&](const auto& keys, const auto& hash) {
    for (std::size_t first = 0; first < keys.size(); first += values.size()) {
      const std::size_t count = std::min(values.size(), keys.size() - first);
      hash({&keys[first], count}, values.data());
      take({values.data(), count});
    }
  };
  hash_all(keys_->ipv4_, hash_ipv4_);
  hash_all(keys_->ipv6_, hash_ipv6_);
}

std::array<std::vector<std::uint32_t>, 2> TrialFunction::halves() const {
  std::array<std::vector<std::uint32_t>, 2> halves;
  for (auto& half : halves) half.resize(keys_->size());
  for_each_burst([low = halves[0].data(), high = halves[1].data()](auto values) mutable {
    for (const std::uint64_t value : values) {
      *low++ = flowtable::half(value, 0);
      *high++ = flowtable::half(value, 1);
    }
  });
  if (keys_->ipv4_.empty() || keys_->ipv6_.empty()) return halves;
  for (auto& half : halves) {
    const std::vector<std::uint32_t> by_version = half;
    std::ranges::transform(keys_->places_, half.begin(), [&](TrialKeys::Place place) {
      return by_version[place.index + (std::size_t{place.ipv6} * keys_->ipv4_.size())];
    });
  }
  return halves;
}

}  // namespace flowtab::audit
