#pragma once

#include <nettle/aes.h>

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

  static Digest sha256(std::string_view text);
  static Block md5(std::string_view text);

  /// AES-128, block by block and in place.
  void set_block_key(const Block& key);
  void encrypt_blocks(std::span<Block> blocks) const;

 private:
  aes128_ctx block_key_{};
};

}  // namespace flowtab
