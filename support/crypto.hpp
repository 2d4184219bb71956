#pragma once

#include <nettle/aes.h>
#include <nettle/hmac.h>

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

namespace flowtab {

/// The few primitives that flowtab takes from Nettle. None allocates, and none can fail.
class Crypto {
 public:
  using Bytes = std::span<const std::uint8_t>;
  using Block = std::array<std::uint8_t, 16>;
  using Digest = std::array<std::uint8_t, 32>;
  using Nonce = std::array<std::uint8_t, 12>;

  static Digest sha256(std::string_view text);
  static Block md5(std::string_view text);

  /// AES-128-GCM. `sealed` ends with its tag. False if that does not match.
  static bool open(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed,
                   std::uint8_t* plain);

  /// AES-128, block by block and in place.
  void set_block_key(const Block& key);
  void encrypt_blocks(std::span<Block> blocks) const;

 private:
  aes128_ctx block_key_{};
};

/// HKDF with SHA-256 (RFC 5869), for up to 32 bytes out.
class Hkdf {
 public:
  static Crypto::Digest extract(Crypto::Bytes salt, Crypto::Bytes material);

  explicit Hkdf(const Crypto::Digest& secret);
  void expand(Crypto::Bytes info, std::span<std::uint8_t> out);

 private:
  hmac_sha256_ctx hmac_{};
};

}  // namespace flowtab
