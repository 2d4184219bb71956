#include "support/sha256.hpp"

#include <nettle/sha2.h>

#include <algorithm>

#include "support/bytes.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>
#endif

namespace flowtab::sha256 {
namespace {

// Sections 4.2.2 and 5.3.3: the first 32 bits after the point, in the roots of the first primes.
template <std::size_t Count>
constexpr std::array<std::uint32_t, Count> roots_of_primes(int degree) {
  __extension__ using Wide = unsigned __int128;
  std::array<std::uint32_t, Count> fractions{};
  for (unsigned number = 2, found = 0; found < Count; ++number) {
    unsigned divisor = 2;
    while (number % divisor != 0) ++divisor;
    if (divisor != number) continue;
    Wide root = 0;
    for (Wide bit = Wide{1} << 36; bit != 0; bit >>= 1) {
      const Wide next = root | bit;
      if (next * next * (degree == 3 ? next : 1) <= Wide{number} << (32 * degree)) root = next;
    }
    fractions[found++] = static_cast<std::uint32_t>(root);
  }
  return fractions;
}

#ifdef __x86_64__

constexpr auto round_constants = roots_of_primes<64>(3);

const bool has_sha_instructions = [] {
  std::array<unsigned, 4> found{};
  return __get_cpuid_count(7, 0, found.data(), &found[1], &found[2], &found[3]) != 0 &&
         (found[1] & bit_SHA) != 0;
}();

__m128i load_words(const void* at) { return _mm_loadu_si128(static_cast<const __m128i*>(at)); }

[[gnu::target("sha,sse4.1")]] __m128i swap_words(__m128i words) {
  return _mm_shuffle_epi8(words, _mm_set_epi64x(0x0c0d0e0f08090a0b, 0x0405060700010203));
}

// The instructions want the working variables in this order, the first named in the top word.
struct Lane {
  __m128i abef;
  __m128i cdgh;
  __m128i schedule[4];  // NOLINT: std::array would drop the type's attributes
};

template <std::size_t Lanes>
[[gnu::target("sha,sse4.1")]] void compress_in_hardware(
    std::array<State, Lanes>& states, const std::array<const std::uint8_t*, Lanes>& blocks) {
  std::array<Lane, Lanes> lanes;
#pragma GCC unroll 3
  for (std::size_t i = 0; i < Lanes; ++i) {
    const __m128i abcd = _mm_shuffle_epi32(load_words(states[i].data()), 0x1b);
    const __m128i efgh = _mm_shuffle_epi32(load_words(&states[i][4]), 0x1b);
    lanes[i].abef = _mm_unpackhi_epi64(efgh, abcd);
    lanes[i].cdgh = _mm_unpacklo_epi64(efgh, abcd);
  }
#pragma GCC unroll 16
  for (std::size_t step = 0; step < 16; ++step) {  // of four rounds
#pragma GCC unroll 3
    for (std::size_t i = 0; i < Lanes; ++i) {
      auto& [abef, cdgh, schedule] = lanes[i];
      __m128i& words = schedule[step % 4];
      if (step < 4) {
        words = swap_words(load_words(blocks[i] + (16 * step)));
      } else {
        const __m128i last = schedule[(step + 3) % 4];
        words = _mm_add_epi32(_mm_sha256msg1_epu32(words, schedule[(step + 1) % 4]),
                              _mm_alignr_epi8(last, schedule[(step + 2) % 4], 4));
        words = _mm_sha256msg2_epu32(words, last);
      }
      const __m128i sums = _mm_add_epi32(words, load_words(&round_constants[4 * step]));
      cdgh = _mm_sha256rnds2_epu32(cdgh, abef, sums);
      abef = _mm_sha256rnds2_epu32(abef, cdgh, _mm_unpackhi_epi64(sums, sums));
    }
  }
#pragma GCC unroll 3
  for (std::size_t i = 0; i < Lanes; ++i) {
    auto* const state = reinterpret_cast<__m128i*>(states[i].data());
    const __m128i abcd = _mm_shuffle_epi32(_mm_unpackhi_epi64(lanes[i].cdgh, lanes[i].abef), 0x1b);
    const __m128i efgh = _mm_shuffle_epi32(_mm_unpacklo_epi64(lanes[i].cdgh, lanes[i].abef), 0x1b);
    _mm_storeu_si128(state, _mm_add_epi32(abcd, load_words(state)));
    _mm_storeu_si128(state + 1, _mm_add_epi32(efgh, load_words(state + 1)));
  }
}

// In whole vectors, which the next block's loads can take straight from these stores.
[[gnu::target("sha,sse4.1")]] void put_digest_in_vectors(const State& state, Digest& digest) {
  for (const std::size_t half : {0U, 1U}) {
    _mm_storeu_si128(reinterpret_cast<__m128i*>(&digest[16 * half]),
                     swap_words(load_words(&state[4 * half])));
  }
}

#endif

}  // namespace

constinit const State initial_state = roots_of_primes<8>(2);

template <std::size_t Lanes>
void compress(std::array<State, Lanes>& states,
              const std::array<const std::uint8_t*, Lanes>& blocks) {
#ifdef __x86_64__
  if (has_sha_instructions) return compress_in_hardware(states, blocks);
#endif
  for (std::size_t i = 0; i < Lanes; ++i) compress_portably(states[i], blocks[i]);
}

template void compress(std::array<State, 1>&, const std::array<const std::uint8_t*, 1>&);
template void compress(std::array<State, 2>&, const std::array<const std::uint8_t*, 2>&);
template void compress(std::array<State, 3>&, const std::array<const std::uint8_t*, 3>&);

// Nettle has `sha256_compress` only from 3.9 on.
void compress_portably(State& state, const std::uint8_t* block) {
  sha256_ctx hash;
  sha256_init(&hash);
  std::ranges::copy(state, hash.state);
  sha256_update(&hash, sizeof(Block), block);
  std::ranges::copy(hash.state, state.begin());
}

Digest digest_of(const State& state) {
  Digest digest;
#ifdef __x86_64__
  if (has_sha_instructions) {
    put_digest_in_vectors(state, digest);
    return digest;
  }
#endif
  for (std::size_t i = 0; i < state.size(); ++i) store_be(&digest[4 * i], state[i]);
  return digest;
}

Digest finish(const State& state, std::size_t blocks, std::span<const std::uint8_t> rest) {
  const std::size_t size = (blocks * sizeof(Block)) + rest.size();
  std::array<State, 1> states{state};
  for (; rest.size() >= sizeof(Block); rest = rest.subspan(sizeof(Block))) {
    compress(states, {rest.data()});
  }
  Block last{};
  std::ranges::copy(rest, last.begin());
  last[rest.size()] = 0x80;
  if (rest.size() >= last.size() - 8) {
    compress(states, {last.data()});
    last = {};
  }
  put_size(last, size);
  compress(states, {last.data()});
  return digest_of(states[0]);
}

}  // namespace flowtab::sha256
