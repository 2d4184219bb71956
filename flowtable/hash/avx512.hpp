#pragma once

// Tabulation of 64 keys at a time, by byte slices. A register holds one position of all the keys,
// and each byte of the hash is looked up apart, in a table of 256 bytes that fills four registers.
//
// On Zen 5, gathers take 1.5 times as long as plain loads with AVX-512, and twice with AVX2. GFNI
// is quicker than this, but serves only the affine families.

#include "flowtable/hash/tabulation.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace flowtable::detail {

#if defined(__x86_64__)

// GCC 12 warns of the undefined operands in its own intrinsics (its bug 105593).
#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#define FLOWTABLE_VBMI gnu::target("avx512f,avx512bw,avx512vl,avx512vbmi")

inline bool has_vbmi() {
  return __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512bw") &&
         __builtin_cpu_supports("avx512vl");
}

/// The entries of ByteTables, rearranged. Only for a CPU that `has_vbmi`.
template <std::size_t N>
class SlicedTables {
 public:
  [[FLOWTABLE_VBMI]] explicit SlicedTables(const ByteTables<N>& hash) {
    constexpr long long row = 0x0101010101010101;
    constexpr long long first = 0x3830282018100800;  // byte 0 of eight words
    const __m512i transposed = _mm512_setr_epi64(
        first, first + row, first + (2 * row), first + (3 * row), first + (4 * row),
        first + (5 * row), first + (6 * row), first + (7 * row));
    const __m512i starts = _mm512_setr_epi64(0, 256, 512, 768, 1024, 1280, 1536, 1792);
    for (std::size_t position = 0; position < N; ++position) {
      const std::uint64_t* table = hash.entries() + (256 * position);
      for (std::size_t value = 0; value < 256; value += 8) {
        __m512i entries = _mm512_loadu_si512(table + value);
        if (value >= 128) entries ^= _mm512_loadu_si512(table + value - 128);
        _mm512_i64scatter_epi64(&slices_[position][0][value], starts,
                                _mm512_permutexvar_epi8(transposed, entries), 1);
      }
    }
  }

  /// Hashes keys that lie `stride` bytes apart, and returns how many. The caller does the rest.
  [[FLOWTABLE_VBMI]] std::size_t operator()(const std::uint8_t* keys, std::size_t stride,
                                            std::size_t count, std::uint64_t* out) const {
    if (count < group) return 0;
    const std::size_t groups = (count + group - least_rest) / group;
    std::size_t done = 0;
    for (; done + 4 <= groups; done += 4) hash_groups<4>(keys, stride, done, count, out);
    for (; done + 2 <= groups; done += 2) hash_groups<2>(keys, stride, done, count, out);
    if (done < groups) hash_groups<1>(keys, stride, done, count, out);
    return std::min(groups * group, count);
  }

 private:
  static constexpr std::size_t group = 64;
  static constexpr std::size_t least_rest = 16;  // fewer keys are quicker one by one
  static constexpr std::size_t chunk = std::min<std::size_t>(N, 16);

  // NOLINTBEGIN(*-avoid-c-arrays): std::array would drop a vector type's attributes.

  /// Interleaves each register of the first half with its like in the second, byte by byte within
  /// each lane of 16. Taking a register's number and a byte's place in the lane as one string of
  /// bits, this rotates the string by one, so that a few rounds transpose.
  template <std::size_t Rows>
  [[FLOWTABLE_VBMI, gnu::always_inline]] static void interleave(__m512i (&rows)[Rows]) {
    __m512i mixed[Rows];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < Rows / 2; ++i) {
      mixed[2 * i] = _mm512_unpacklo_epi8(rows[i], rows[i + (Rows / 2)]);
      mixed[(2 * i) + 1] = _mm512_unpackhi_epi8(rows[i], rows[i + (Rows / 2)]);
    }
#pragma GCC unroll 16
    for (std::size_t i = 0; i < Rows; ++i) rows[i] = mixed[i];
  }

  [[FLOWTABLE_VBMI, gnu::always_inline]] static __m128i load_chunk(const std::uint8_t* bytes) {
    if constexpr (chunk < 16) return _mm_maskz_loadu_epi8((1U << chunk) - 1, bytes);
    return _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes));
  }

  /// Gathers `chunk` positions of a group's keys, in the order that `hash_groups` undoes.
  [[FLOWTABLE_VBMI, gnu::noinline]] static void slice(const std::uint8_t* keys, std::size_t stride,
                                                      __m512i* columns) {
    __m512i rows[16];
#pragma GCC unroll 16
    for (std::size_t row = 0; row < 16; ++row) {
      const std::uint8_t* key = keys + (((row / 2 * 8) + (row % 2)) * stride);
      __m512i four = _mm512_castsi128_si512(load_chunk(key));
      four = _mm512_inserti32x4(four, load_chunk(key + (2 * stride)), 1);
      four = _mm512_inserti32x4(four, load_chunk(key + (4 * stride)), 2);
      rows[row] = _mm512_inserti32x4(four, load_chunk(key + (6 * stride)), 3);
    }
#pragma GCC unroll 4
    for (int round = 0; round < 4; ++round) interleave(rows);
#pragma GCC unroll 16
    for (std::size_t i = 0; i < chunk; ++i) columns[i] = rows[i];
  }

  /// Several groups share each load of a table, which is the slow part.
  template <std::size_t Groups>
  [[FLOWTABLE_VBMI]] void hash_groups(const std::uint8_t* keys, std::size_t stride,
                                      std::size_t first_group, std::size_t count,
                                      std::uint64_t* out) const {
    __m512i columns[Groups][N];
    std::size_t firsts[Groups];
    for (std::size_t g = 0; g < Groups; ++g) {
      // A last group that is not full overlaps the one before.
      firsts[g] = std::min((first_group + g) * group, count - group);
      for (std::size_t position = 0; position < N; position += chunk) {
        const std::size_t from = std::min(position, N - chunk);
        slice(keys + (firsts[g] * stride) + from, stride, &columns[g][from]);
      }
    }
    __m512i bytes[Groups][8];
    look_up<Groups>(columns, 0, bytes);
    look_up<Groups>(columns, 4, bytes);
    for (std::size_t g = 0; g < Groups; ++g) {
      __m512i rows[8];
#pragma GCC unroll 8
      for (std::size_t i = 0; i < 8; ++i) rows[i] = bytes[g][i];
#pragma GCC unroll 3
      for (int round = 0; round < 3; ++round) interleave(rows);
#pragma GCC unroll 8
      for (std::size_t i = 0; i < 8; ++i) _mm512_storeu_si512(out + firsts[g] + (8 * i), rows[i]);
    }
  }

  /// Four bytes of every hash, which is as many as the registers hold.
  template <std::size_t Groups>
  [[FLOWTABLE_VBMI, gnu::noinline]] void look_up(const __m512i (&columns)[Groups][N],
                                                 std::size_t first_byte,
                                                 __m512i (&bytes)[Groups][8]) const {
    constexpr int three_way_xor = 0x96;
    __m512i sums[Groups * 4];
#pragma GCC unroll 16
    for (__m512i& sum : sums) sum = _mm512_setzero_si512();
#pragma GCC unroll 1
    for (std::size_t position = 0; position < N; ++position) {
#pragma GCC unroll 4
      for (std::size_t byte = 0; byte < 4; ++byte) {
        const auto* table =
            reinterpret_cast<const __m512i*>(slices_[position][first_byte + byte].data());
        __m512i second = table[1];
        __m512i fourth = table[3];
        asm("" : "+v"(second), "+v"(fourth));  // or GCC loads them again for each group
#pragma GCC unroll 4
        for (std::size_t g = 0; g < Groups; ++g) {
          const __m512i values = columns[g][position];
          sums[(4 * g) + byte] = _mm512_ternarylogic_epi64(
              sums[(4 * g) + byte], _mm512_permutex2var_epi8(table[0], values, second),
              _mm512_maskz_permutex2var_epi8(_mm512_movepi8_mask(values), table[2], values, fourth),
              three_way_xor);
        }
      }
    }
#pragma GCC unroll 16
    for (std::size_t i = 0; i < Groups * 4; ++i) bytes[i / 4][first_byte + (i % 4)] = sums[i];
  }

  // NOLINTEND(*-avoid-c-arrays)

  /// By position in the key, byte of the hash, and the key's byte. One permutation reaches 128
  /// bytes, so the upper half holds differences from the lower, which is looked up in any case.
  alignas(64) std::array<std::array<std::array<std::uint8_t, 256>, 8>, N> slices_;
};

#undef FLOWTABLE_VBMI
#pragma GCC diagnostic pop

#else

inline bool has_vbmi() { return false; }

template <std::size_t N>
struct SlicedTables {
  explicit SlicedTables(const ByteTables<N>& /*hash*/) {}
  std::size_t operator()(const std::uint8_t* /*keys*/, std::size_t /*stride*/,
                         std::size_t /*count*/, std::uint64_t* /*out*/) const {
    return 0;
  }
};

#endif

}  // namespace flowtable::detail
