#pragma once

#include <array>
#include <cstdint>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace flowtable::detail {

/// One cache line of a ChoiceTable's index. Slots fill from the front; tag 0 marks a free one.
struct alignas(64) TagBucket {
  static constexpr unsigned slots = 8;
  std::array<std::uint16_t, slots> tags;
  std::array<std::uint32_t, slots> entries;
  std::uint32_t load;  ///< in a chain's first bucket: the entries of the whole chain
  std::uint32_t next;  ///< the overflow bucket, or 0
};
static_assert(sizeof(TagBucket) == 64);

/// Bit i is set when slot i of `a` holds `tag`, and bit 8 + i likewise for `b`.
inline unsigned match_tags_portable(const TagBucket& a, const TagBucket& b, std::uint16_t tag) {
  unsigned matches = 0;
  for (unsigned i = 0; i < TagBucket::slots; ++i) {
    matches |= (a.tags[i] == tag ? 1U : 0U) << i | (b.tags[i] == tag ? 0x100U : 0U) << i;
  }
  return matches;
}

inline unsigned match_tags(const TagBucket& a, const TagBucket& b, std::uint16_t tag) {
#if defined(__SSE2__)  // part of every x86-64 CPU
  const __m128i wanted = _mm_set1_epi16(static_cast<short>(tag));
  const auto equal = [&](const TagBucket& bucket) {
    return _mm_cmpeq_epi16(_mm_load_si128(reinterpret_cast<const __m128i*>(&bucket)), wanted);
  };
  return static_cast<unsigned>(_mm_movemask_epi8(_mm_packs_epi16(equal(a), equal(b))));
#else
  return match_tags_portable(a, b, tag);
#endif
}

}  // namespace flowtable::detail
