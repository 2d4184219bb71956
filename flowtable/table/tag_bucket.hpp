#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace flowtable::detail {

/// Half a cache line of a ChoiceTable's index. Slots fill from the front, and a free one is 0.
struct alignas(32) TagBucket {
  static constexpr unsigned size = 8;
  std::array<std::uint32_t, size> slots;

  bool full() const { return slots.back() != 0; }
};

/// A slot holds an entry's number in its low bits, and a tag in all the bits that this leaves: 11
/// at a capacity of two million. A wider tag would match by chance less often, but it would double
/// the index, and a lookup's cost lies in the pages that it misses: it measured 15% slower.
class SlotFormat {
 public:
  explicit SlotFormat(std::uint32_t capacity) : tag_mask_(0U - std::bit_ceil(capacity)) {}

  std::uint32_t tag_mask() const { return tag_mask_; }
  std::uint32_t entry(std::uint32_t slot) const { return slot & ~tag_mask_; }

  /// Never 0. Sharing a bucket fixes bits of one half of the hash; the other keeps the XOR uniform.
  std::uint32_t tag(std::uint64_t hash) const {
    return std::max(static_cast<std::uint32_t>(hash ^ (hash >> 32)), 0U - tag_mask_) & tag_mask_;
  }

 private:
  std::uint32_t tag_mask_;
};

/// Bit i is set when slot i of `a` is `tag` under `mask`, and bit 8 + i likewise for `b`.
inline unsigned match_tags_portable(const TagBucket& a, const TagBucket& b, std::uint32_t tag,
                                    std::uint32_t mask) {
  unsigned matches = 0;
  for (unsigned i = 0; i < TagBucket::size; ++i) {
    matches |= ((a.slots[i] & mask) == tag ? 1U : 0U) << i;
    matches |= ((b.slots[i] & mask) == tag ? 0x100U : 0U) << i;
  }
  return matches;
}

[[gnu::always_inline]] inline unsigned match_tags(const TagBucket& a, const TagBucket& b,
                                                  std::uint32_t tag, std::uint32_t mask) {
#if defined(__SSE2__)  // part of every x86-64 CPU
  const __m128i tags = _mm_set1_epi32(static_cast<int>(tag));
  const __m128i masks = _mm_set1_epi32(static_cast<int>(mask));
  const auto four = [&](const std::uint32_t& first) {
    const __m128i slots = _mm_load_si128(reinterpret_cast<const __m128i*>(&first));
    return _mm_cmpeq_epi32(_mm_and_si128(slots, masks), tags);
  };
  const auto eight = [&](const TagBucket& bucket) {
    return _mm_packs_epi32(four(bucket.slots[0]), four(bucket.slots[4]));
  };
  return static_cast<unsigned>(_mm_movemask_epi8(_mm_packs_epi16(eight(a), eight(b))));
#else
  return match_tags_portable(a, b, tag, mask);
#endif
}

inline unsigned used_slots(const TagBucket& bucket) {
  return static_cast<unsigned>(std::countr_zero(match_tags(bucket, bucket, 0, ~0U) | 0x100U));
}

}  // namespace flowtable::detail
