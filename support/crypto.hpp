#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

namespace flowtab {

/// The few primitives that flowtab takes from OpenSSL, which is loaded on first use. OpenSSL 3
/// looks an algorithm up on each use unless its contexts are kept, so keep one of these for each
/// thread.
class Crypto {
 public:
  using Bytes = std::span<const std::uint8_t>;
  using Block = std::array<std::uint8_t, 16>;
  using Digest = std::array<std::uint8_t, 32>;
  using Nonce = std::array<std::uint8_t, 12>;

  /// Throws Failure if libcrypto is missing.
  Crypto();
  ~Crypto();

  Digest sha256(std::string_view text);
  /// False where policy forbids MD5.
  bool md5(std::string_view text, Block& digest);

  /// HKDF with SHA-256 (RFC 5869), for a salt that is not empty and up to 32 bytes out.
  Digest extract(Bytes salt, Bytes material);
  void expand(const Digest& secret, Bytes info, std::span<std::uint8_t> out);

  /// AES-128, block by block and in place.
  void set_block_key(const Block& key);
  void encrypt_blocks(std::span<Block> blocks);

  /// AES-128-GCM. `sealed` ends with its tag. False if that does not match.
  bool open(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed, std::uint8_t* plain);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace flowtab
