// Bit i of an address is flipped by the cipher's first bit for the i bits before it, filled up from
// the pad. No block depends on another, so the 32 of a word are encrypted side by side.

#include "output/enrich/crypto_pan.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>
#endif

namespace flowtab {
namespace {

using AesBlock = Crypto::Block;
using RoundKeys = std::array<AesBlock, 11>;

/// By word, bit and byte, the mask of all that comes before that bit. So one load serves the same
/// bit of several bytes.
alignas(64) constexpr auto bits_before = [] {
  std::array<std::array<std::array<AesBlock, 4>, 8>, 4> masks{};
  for (unsigned bit = 0; bit < 128; ++bit) {
    AesBlock& mask = masks[bit / 32][bit % 8][bit / 8 % 4];
    std::fill_n(mask.begin(), bit / 8, 0xff);
    mask[bit / 8] = static_cast<std::uint8_t>(0xff00U >> (bit % 8));
  }
  return masks;
}();

void flip_word(const Address& address, std::size_t word, std::uint32_t flips, Address& image) {
  store_le(&image[4 * word], load_le<std::uint32_t>(&address[4 * word]) ^ flips);
}

/// The first byte's are lowest.
std::uint32_t flips_by_nettle(const Crypto& cipher, const AesBlock& pad, const Address& address,
                              unsigned word) {
  using Wide = flowtable::detail::Uint128;
  const auto padding = load_le<Wide>(pad.data());
  const Wide difference = load_le<Wide>(address.data()) ^ padding;
  std::array<AesBlock, 32> blocks;
  for (unsigned i = 0; i < blocks.size(); ++i) {
    const auto mask = load_le<Wide>(bits_before[word][i % 8][i / 8].data());
    store_le(blocks[i].data(), padding ^ (difference & mask));
  }
  cipher.encrypt_blocks(blocks);
  std::uint32_t flips = 0;
  for (unsigned i = 0; i < blocks.size(); ++i) flips |= (blocks[i][0] & 0x80U) >> 7 << (i ^ 7);
  return flips;
}

#ifdef __x86_64__

__m128i in_register(const AesBlock& block) { return load_le<__m128i>(block.data()); }

// FIPS 197, section 5.2. With four equal columns, the last round's instruction is SubWord.
[[gnu::target("aes")]] RoundKeys expand_aes_key(const AesBlock& key) {
  RoundKeys keys{key};
  __m128i words = in_register(key);
  AesBlock* next = &keys[1];
  for (const int constant : {1, 2, 4, 8, 16, 32, 64, 128, 27, 54}) {
    const __m128i last = _mm_shuffle_epi32(words, 0xff);
    const __m128i rotated = _mm_srli_epi32(last, 8) | _mm_slli_epi32(last, 24);
    words ^= _mm_slli_si128(words, 4);
    words ^= _mm_slli_si128(words, 8);
    words ^= _mm_aesenclast_si128(rotated, _mm_set1_epi32(constant));
    store_le(next++->data(), words);
  }
  return keys;
}

// Vectors go by reference, since `map_in_lanes` is built for no one width unless it is inlined.

struct OneAesLane {
  using Vector = __m128i;
  static void fill(Vector& lanes, const AesBlock& block) { lanes = in_register(block); }
  [[gnu::target("aes")]] static void round(Vector& state, const Vector& key, bool last) {
    state = last ? _mm_aesenclast_si128(state, key) : _mm_aesenc_si128(state, key);
  }
};

struct TwoAesLanes {
  using Vector = __m256i;
  [[gnu::target("avx2")]] static void fill(Vector& lanes, const AesBlock& block) {
    lanes = _mm256_broadcastsi128_si256(in_register(block));
  }
  [[gnu::target("avx2,vaes")]] static void round(Vector& state, const Vector& key, bool last) {
    state = last ? _mm256_aesenclast_epi128(state, key) : _mm256_aesenc_epi128(state, key);
  }
};

struct FourAesLanes {
  using Vector = __m512i;
  [[gnu::target("avx512f")]] static void fill(Vector& lanes, const AesBlock& block) {
    lanes = _mm512_maskz_broadcast_i32x4(0xffff, in_register(block));
  }
  [[gnu::target("avx512f,vaes")]] static void round(Vector& state, const Vector& key, bool last) {
    state = last ? _mm512_aesenclast_epi128(state, key) : _mm512_aesenc_epi128(state, key);
  }
};

struct WordsToMap {
  const RoundKeys& keys;
  const AesBlock& pad;
  const Address& address;
  unsigned first;
  unsigned end;
};

/// Each lane works out one byte, with a register for each of its bits.
template <class Lanes>
void map_in_lanes(const WordsToMap& job, Address& image) {
  using Vector = typename Lanes::Vector;
  constexpr std::size_t lanes = sizeof(Vector) / sizeof(AesBlock);
  alignas(64) Vector padding, difference, key, state[8];
  Lanes::fill(padding, job.pad);
  Lanes::fill(difference, job.address);
  Lanes::fill(key, job.keys[0]);
  difference ^= padding;
  padding ^= key;
  for (unsigned word = job.first; word < job.end; ++word) {
    std::uint32_t flips = 0;
    for (std::size_t byte = 0; byte < 4; byte += lanes) {
#pragma GCC unroll 8
      for (std::size_t bit = 0; bit < 8; ++bit) {
        std::memcpy(&state[bit], &bits_before[word][bit][byte], sizeof(Vector));
        state[bit] = (state[bit] & difference) ^ padding;
      }
#pragma GCC unroll 10
      for (std::size_t round = 1; round <= 10; ++round) {
        Lanes::fill(key, job.keys[round]);
#pragma GCC unroll 8
        for (Vector& blocks : state) Lanes::round(blocks, key, round == 10);
      }
      alignas(64) Vector first_bits{};
#pragma GCC unroll 8
      for (std::size_t bit = 0; bit < 8; ++bit) first_bits |= (state[bit] & 0x80) << (7 - bit);
#pragma GCC unroll 4
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        flips |= static_cast<std::uint32_t>(first_bits[2 * lane]) >> 7 << (8 * (byte + lane));
      }
    }
    flip_word(job.address, word, flips, image);
  }
}

[[gnu::target("aes"), gnu::flatten]] void map_by_aes_ni(const WordsToMap& job, Address& image) {
  map_in_lanes<OneAesLane>(job, image);
}

[[gnu::target("avx2,vaes"), gnu::flatten]] void map_by_vaes_256(const WordsToMap& job,
                                                                Address& image) {
  map_in_lanes<TwoAesLanes>(job, image);
}

[[gnu::target("avx512f,vaes"), gnu::flatten]] void map_by_vaes_512(const WordsToMap& job,
                                                                   Address& image) {
  map_in_lanes<FourAesLanes>(job, image);
}

// Older Clangs' __builtin_cpu_supports does not know it.
bool cpu_has_vaes() {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  return __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0 && (ecx & bit_VAES) != 0;
}

#endif

}  // namespace

std::vector<CryptoPan::Engine> CryptoPan::engines() {
  std::vector all{Engine::nettle};
#ifdef __x86_64__
  if (!__builtin_cpu_supports("aes")) return all;
  all.push_back(Engine::aes_ni);
  if (!__builtin_cpu_supports("avx2") || !cpu_has_vaes()) return all;
  all.push_back(Engine::vaes_256);
  if (__builtin_cpu_supports("avx512f")) all.push_back(Engine::vaes_512);
#endif
  return all;
}

CryptoPan::CryptoPan(const Key& key, Engine engine) : engine_(engine) {
  const auto aes_key = load_le<AesBlock>(key.data());
  cipher_.set_block_key(aes_key);
  pad_ = load_le<AesBlock>(&key[16]);
  cipher_.encrypt_blocks({&pad_, 1});
#ifdef __x86_64__
  if (engine != Engine::nettle) round_keys_ = expand_aes_key(aes_key);
#endif
}

void CryptoPan::map_words(const Address& address, unsigned first, unsigned end,
                          Address& image) const {
#ifdef __x86_64__
  const WordsToMap job{round_keys_, pad_, address, first, end};
  if (engine_ == Engine::vaes_512) return map_by_vaes_512(job, image);
  if (engine_ == Engine::vaes_256) return map_by_vaes_256(job, image);
  if (engine_ == Engine::aes_ni) return map_by_aes_ni(job, image);
#endif
  for (unsigned word = first; word < end; ++word) {
    flip_word(address, word, flips_by_nettle(cipher_, pad_, address, word), image);
  }
}

Address CryptoPan::image_of(const Address& address, bool ipv6) const {
  Address image = address;
  map_words(address, 0, ipv6 ? 4 : 1, image);
  return image;
}

Address CryptoPan::image_of(const Address& address, const Mapping& known) const {
  const auto is_shared = [&](std::size_t word) {
    return std::memcmp(&address[4 * word], &known.address[4 * word], 4) == 0;
  };
  unsigned first = 0;
  while (first < 4 && is_shared(first)) ++first;
  Address image = known.image;
  map_words(address, first, 4, image);
  return image;
}

// Every block of an address ends as the pad does, and this one does not.
Crypto::Block CryptoPan::pseudonym(Crypto::Bytes value) const {
  AesBlock block = pad_;
  std::ranges::copy(value, block.begin());
  block.back() ^= static_cast<std::uint8_t>((value.size() << 1) | 1);
  cipher_.encrypt_blocks({&block, 1});
  return block;
}

}  // namespace flowtab
