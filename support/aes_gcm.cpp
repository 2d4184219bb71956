#include "support/aes_gcm.hpp"

#include <nettle/gcm.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "support/bytes.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace flowtab::aes {

#ifdef __x86_64__
#define WITH_AES [[gnu::target("aes,pclmul,avx")]]

namespace {

// As __m128i, whose attributes a template argument would lose.
using Vector = long long __attribute__((vector_size(16)));

// Enough blocks at once to hide the latency of a round.
constexpr std::size_t group_blocks = 8;
constexpr std::size_t group_bytes = group_blocks * sizeof(Block);

bool has_aes_instructions() {
  return __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul") &&
         __builtin_cpu_supports("avx");
}

WITH_AES inline Vector load_block(const std::uint8_t* at) { return load_le<Vector>(at); }

WITH_AES inline Vector reversed(Vector block) {
  return _mm_shuffle_epi8(block, _mm_set_epi64x(0x0001020304050607, 0x08090a0b0c0d0e0f));
}

class RoundKeys {
 public:
  // FIPS 197, section 5.2. With four equal columns, a last round only substitutes and adds.
  WITH_AES explicit RoundKeys(const Block& first) {
    Vector key = keys_[0] = load_block(first.data());
#pragma GCC unroll 10
    for (unsigned round = 1; round <= 10; ++round) {
      const int constant = round <= 8 ? 1 << (round - 1) : 0x1b << (round - 9);
      const Vector rotated = _mm_shuffle_epi8(key, _mm_set1_epi32(0x0c0f0e0d));
      key ^= _mm_slli_si128(key, 4);
      key ^= _mm_slli_si128(key, 8);
      keys_[round] = key ^= _mm_aesenclast_si128(rotated, _mm_set1_epi32(constant));
    }
  }

  template <std::size_t Count>
  WITH_AES [[gnu::always_inline]] void encrypt(std::array<Vector, Count>& blocks) const {
#pragma GCC unroll 11
    for (std::size_t round = 0; round <= 10; ++round) {
#pragma GCC unroll 8
      for (Vector& block : blocks) {
        if (round == 0) {
          block ^= keys_[0];
        } else {
          block = round < 10 ? _mm_aesenc_si128(block, keys_[round])
                             : _mm_aesenclast_si128(block, keys_[round]);
        }
      }
    }
  }

 private:
  std::array<Vector, 11> keys_;
};

// A sum of products in GHASH's field, with bytes reversed as in RFC 8452, appendix A.
class Products {
 public:
  WITH_AES void add(Vector one, Vector other) {
    low_ ^= _mm_clmulepi64_si128(one, other, 0x00);
    middle_ ^= _mm_clmulepi64_si128(one, other, 0x01) ^ _mm_clmulepi64_si128(one, other, 0x10);
    high_ ^= _mm_clmulepi64_si128(one, other, 0x11);
  }
  WITH_AES Vector reduced() const { return high_ ^ folded(middle_ ^ folded(low_)); }

  WITH_AES static Vector times_x(Vector value) {
    const Vector overflow = _mm_srai_epi32(_mm_shuffle_epi32(value, 0xff), 31);
    return (_mm_slli_epi64(value, 1) | _mm_slli_si128(_mm_srli_epi64(value, 63), 8)) ^
           (overflow & polynomial());
  }

 private:
  WITH_AES static Vector polynomial() {
    return _mm_set_epi64x(static_cast<long long>(0xc2ULL << 56), 1);
  }
  WITH_AES static Vector folded(Vector part) {
    return _mm_shuffle_epi32(part, 0x4e) ^ _mm_clmulepi64_si128(part, polynomial(), 0x10);
  }

  Vector low_{};
  Vector middle_{};
  Vector high_{};
};

class Ghash {
 public:
  WITH_AES explicit Ghash(Vector key) {
    powers_[0] = Products::times_x(reversed(key));
#pragma GCC unroll 8
    for (std::size_t i = 1; i < powers_.size(); ++i) {
      Products power;
      power.add(powers_[i / 2], powers_[(i - 1) / 2]);
      powers_[i] = power.reduced();
    }
  }

  /// From one block to a group.
  WITH_AES [[gnu::always_inline]] void add_blocks(const std::uint8_t* blocks, std::size_t count) {
    Products sum;
#pragma GCC unroll 8
    for (std::size_t i = 1; i < count; ++i) {
      sum.add(reversed(load_block(blocks + (i * sizeof(Block)))), powers_[count - 1 - i]);
    }
    sum.add(hash_ ^ reversed(load_block(blocks)), powers_[count - 1]);
    hash_ = sum.reduced();
  }

  /// With zeros to the end of the last block.
  WITH_AES void add(Bytes bytes) {
    while (!bytes.empty()) {
      const std::size_t size = std::min(bytes.size(), group_bytes);
      std::array<std::uint8_t, group_bytes> group{};
      std::memcpy(group.data(), bytes.data(), size);
      add_blocks(group.data(), (size + sizeof(Block) - 1) / sizeof(Block));
      bytes = bytes.subspan(size);
    }
  }

  WITH_AES Vector finish(std::size_t header_size, std::size_t text_size) const {
    Products last;
    last.add(hash_ ^ _mm_set_epi64x(8 * static_cast<long long>(header_size),
                                    8 * static_cast<long long>(text_size)),
             powers_[0]);
    return reversed(last.reduced());
  }

 private:
  std::array<Vector, group_blocks> powers_;
  Vector hash_{};
};

// `counter` is the last one used, with its bytes reversed.
WITH_AES [[gnu::always_inline]] inline void decrypt_group(const RoundKeys& keys, Vector& counter,
                                                          const std::uint8_t* text,
                                                          std::uint8_t* plain) {
  std::array<Vector, group_blocks> stream;
#pragma GCC unroll 8
  for (Vector& block : stream) {
    counter = _mm_add_epi32(counter, _mm_cvtsi32_si128(1));
    block = reversed(counter);
  }
  keys.encrypt(stream);
#pragma GCC unroll 8
  for (std::size_t i = 0; i < group_blocks; ++i) {
    store_le(plain + (i * sizeof(Block)), stream[i] ^ load_block(text + (i * sizeof(Block))));
  }
}

WITH_AES Block encrypt_in_hardware(const Block& key, const Block& plain) {
  std::array blocks{load_block(plain.data())};
  RoundKeys(key).encrypt(blocks);
  return std::bit_cast<Block>(blocks[0]);
}

WITH_AES bool open_in_hardware(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed,
                               std::uint8_t* plain) {
  const RoundKeys keys(key);
  Vector counter = _mm_set_epi32(load_be<int>(nonce.data()), load_be<int>(&nonce[4]),
                                 load_be<int>(&nonce[8]), 1);
  std::array<Vector, 2> first{Vector{}, reversed(counter)};  // give the hash's key and tag's mask
  keys.encrypt(first);
  Ghash hash(first[0]);
  hash.add(header);

  const std::size_t size = sealed.size() - sizeof(Block);
  std::size_t done = 0;
  for (; done + group_bytes <= size; done += group_bytes) {
    hash.add_blocks(&sealed[done], group_blocks);
    decrypt_group(keys, counter, &sealed[done], plain + done);
  }
  if (done != size) {
    std::array<std::uint8_t, group_bytes> rest{};
    std::memcpy(rest.data(), &sealed[done], size - done);
    hash.add_blocks(rest.data(), (size - done + sizeof(Block) - 1) / sizeof(Block));
    decrypt_group(keys, counter, rest.data(), rest.data());
    std::memcpy(plain + done, rest.data(), size - done);
  }
  const Vector wrong = hash.finish(header.size(), size) ^ first[1] ^ load_block(&sealed[size]);
  return _mm_testz_si128(wrong, wrong) != 0;
}

}  // namespace

#undef WITH_AES
#endif

Block encrypt(const Block& key, const Block& plain) {
#ifdef __x86_64__
  if (has_aes_instructions()) return encrypt_in_hardware(key, plain);
#endif
  return encrypt_portably(key, plain);
}

bool open(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed, std::uint8_t* plain) {
#ifdef __x86_64__
  if (has_aes_instructions() && sealed.size() >= sizeof(Block)) {
    return open_in_hardware(key, nonce, header, sealed, plain);
  }
#endif
  return open_portably(key, nonce, header, sealed, plain);
}

Block encrypt_portably(const Block& key, const Block& plain) {
  aes128_ctx cipher;
  aes128_set_encrypt_key(&cipher, key.data());
  Block encrypted;
  aes128_encrypt(&cipher, plain.size(), encrypted.data(), plain.data());
  return encrypted;
}

bool open_portably(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed,
                   std::uint8_t* plain) {
  Block tag;
  if (sealed.size() < tag.size()) return false;
  gcm_aes128_ctx gcm;
  gcm_aes128_set_key(&gcm, key.data());
  gcm_aes128_set_iv(&gcm, nonce.size(), nonce.data());
  gcm_aes128_update(&gcm, header.size(), header.data());
  gcm_aes128_decrypt(&gcm, sealed.size() - tag.size(), plain, sealed.data());
  gcm_aes128_digest(&gcm, tag.size(), tag.data());
  return std::ranges::equal(tag, sealed.last(tag.size()));
}

}  // namespace flowtab::aes
