#pragma once

#include "flowtable/hash/avx2.hpp"
#include "flowtable/table/bucket_lookup.hpp"

namespace flowtable::detail {

/// The lookups of a run of keys in the index, stage by stage.
template <unsigned Width>
class RunLookup {
 public:
  static constexpr std::size_t length = 256;
  static constexpr std::uint32_t none = ~std::uint32_t{0};

  explicit RunLookup(const Lookup<Width>& index, bool by_vectors = has_avx2())
      : index_(index), by_vectors_(by_vectors) {}

  /// For the caller to fill, with one hash function for each pair of choices.
  std::uint64_t* hashes(unsigned pair) { return hashes_[pair].data(); }

  /// Finds the buckets of the keys that have been hashed, and starts to load them all. Loading a
  /// second bucket only after a miss in the first is no faster: it needs another stage.
  void aim(std::size_t count) {
    for (std::size_t i = by_vectors_ ? aim_by_four(count) : 0; i < count; ++i) {
      const Probe probe = index_.aim(hashes_[0][i], hashes_[pairs - 1][i]);
      for (unsigned choice = 0; choice < Width; ++choice) {
        buckets_[choice / 2][i][choice % 2] = probe.buckets[choice];
      }
      tags_[i] = index_.format.tag(probe.hash);
    }
    const Lookup<Width> index = index_;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i) index.prefetch(probe(i));
  }

  [[gnu::always_inline]] Probe probe(std::size_t i) const {
    const auto [first, second] = buckets_[0][i];
    if constexpr (Width == 2) return {{first, second, 0, 0}, hashes_[0][i]};
    return {{first, second, buckets_[pairs - 1][i][0], buckets_[pairs - 1][i][1]}, hashes_[0][i]};
  }

  /// Matches the tags of up to 64 keys from `begin`, a multiple of 8. Returns a bit for each that
  /// has no match: a branch on each would be mispredicted.
  std::uint64_t guess(std::size_t begin, std::size_t end) {
    std::uint64_t misses = 0;
    for (std::size_t i = by_vectors_ ? guess_by_eight(begin, end, misses) : begin; i < end; ++i) {
      const Guess first = index_.guess(probe(i));
      const std::uint32_t missed = first.matched ? 0 : 1;
      guesses_[i] = first.entry | (0 - missed);
      misses |= std::uint64_t{missed} << (i - begin);
    }
    return misses;
  }

  /// An entry with the key's tag, or `none`.
  std::uint32_t guessed(std::size_t i) const { return guesses_[i]; }
  /// The same, but 0 for `none`. That entry stays in cache, so it costs nothing to fetch.
  std::uint32_t guessed_or_first(std::size_t i) const {
    return static_cast<std::uint32_t>(std::max(static_cast<std::int32_t>(guesses_[i]), 0));
  }

 private:
  static constexpr unsigned pairs = Width / 2;

  // Both return where they stopped.
#if defined(__x86_64__)
  [[gnu::target("avx2")]] std::size_t aim_by_four(std::size_t end) {
    const __m256i count = _mm256_set1_epi64x(index_.count);
    const __m256i tag_mask = _mm256_set1_epi64x(index_.format.tag_mask());
    const __m256i least_tag = _mm256_set1_epi64x(0U - index_.format.tag_mask());
    const __m128i last_shift = _mm_cvtsi32_si128(static_cast<int>(32 * index_.last_half));
    std::size_t i = 0;
    for (; i + 4 <= end; i += 4) {
#pragma GCC unroll 2
      for (unsigned pair = 0; pair < pairs; ++pair) {
        const __m256i low = _mm256_load_si256(reinterpret_cast<__m256i*>(&hashes_[pair][i]));
        const __m256i high = _mm256_srli_epi64(low, 32);
        const __m256i second = pair + 1 < pairs ? high : _mm256_srl_epi64(low, last_shift);
        _mm256_store_si256(reinterpret_cast<__m256i*>(&buckets_[pair][i]),
                           _mm256_blend_epi32(_mm256_srli_epi64(_mm256_mul_epu32(low, count), 32),
                                              _mm256_mul_epu32(second, count), 0xaa));
        if (pair != 0) continue;
        const __m256i tags = _mm256_max_epu32(low ^ high, least_tag) & tag_mask;
        _mm_store_si128(reinterpret_cast<__m128i*>(&tags_[i]),
                        _mm256_castsi256_si128(_mm256_permutevar8x32_epi32(
                            tags, _mm256_setr_epi32(0, 2, 4, 6, 0, 0, 0, 0))));
      }
    }
    return i;
  }

  // A slot XOR the key's tag is its entry's number if the tags match, and more than any number if
  // not. So the least over the key's slots is the guess. This gives eight candidates for it.
  [[gnu::target("avx2"), gnu::always_inline]] __m256i least_of_one(std::size_t i) const {
    const __m256i tag = _mm256_set1_epi32(static_cast<int>(tags_[i]));
    const auto* buckets = reinterpret_cast<const __m256i*>(index_.buckets);
    __m256i least = buckets[buckets_[0][i][0]] ^ tag;
#pragma GCC unroll 3
    for (unsigned choice = 1; choice < Width; ++choice) {
      least = _mm256_min_epu32(least, buckets[buckets_[choice / 2][i][choice % 2]] ^ tag);
    }
    return least;
  }

  // Four candidates for each of two keys, in turn.
  [[gnu::target("avx2"), gnu::always_inline]] __m256i least_of_two(std::size_t i) const {
    const __m256i a = least_of_one(i);
    const __m256i b = least_of_one(i + 1);
    return _mm256_min_epu32(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
  }

  [[gnu::target("avx2"), gnu::always_inline]] __m256i least_of_four(std::size_t i) const {
    const __m256i a = least_of_two(i);
    const __m256i b = least_of_two(i + 2);
    return _mm256_min_epu32(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
  }

  [[gnu::target("avx2")]] std::size_t guess_by_eight(std::size_t begin, std::size_t end,
                                                     std::uint64_t& misses) {
    const __m256i tag_mask = _mm256_set1_epi32(static_cast<int>(index_.format.tag_mask()));
    std::size_t i = begin;
    for (; i + 8 <= end; i += 8) {
      const __m256i a = least_of_four(i);
      const __m256i b = least_of_four(i + 4);
      const __m256i least =
          _mm256_min_epu32(_mm256_blend_epi32(a, b, 0xf0), _mm256_permute2x128_si256(a, b, 0x21));
      const __m256i missed = ~_mm256_cmpeq_epi32(least & tag_mask, _mm256_setzero_si256());
      _mm256_store_si256(reinterpret_cast<__m256i*>(&guesses_[i]), least | missed);
      misses |= static_cast<std::uint64_t>(_mm256_movemask_ps(_mm256_castsi256_ps(missed)))
                << (i - begin);
    }
    return i;
  }
#else
  static std::size_t aim_by_four(std::size_t /*end*/) { return 0; }
  static std::size_t guess_by_eight(std::size_t begin, std::size_t /*end*/,
                                    std::uint64_t& /*misses*/) {
    return begin;
  }
#endif

  alignas(64) std::array<std::array<std::uint64_t, length>, pairs> hashes_;
  std::array<std::array<std::array<std::uint32_t, 2>, length>, pairs> buckets_;
  std::array<std::uint32_t, length> tags_;
  std::array<std::uint32_t, length> guesses_;
  Lookup<Width> index_;
  bool by_vectors_;
};

}  // namespace flowtable::detail
