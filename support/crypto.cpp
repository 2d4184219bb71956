#include "support/crypto.hpp"

#include <nettle/md5.h>
#include <nettle/sha2.h>

namespace flowtab {

Crypto::Digest Crypto::sha256(std::string_view text) {
  sha256_ctx hash;
  sha256_init(&hash);
  sha256_update(&hash, text.size(), reinterpret_cast<const std::uint8_t*>(text.data()));
  Digest digest;
  sha256_digest(&hash, digest.size(), digest.data());
  return digest;
}

Crypto::Block Crypto::md5(std::string_view text) {
  md5_ctx hash;
  md5_init(&hash);
  md5_update(&hash, text.size(), reinterpret_cast<const std::uint8_t*>(text.data()));
  Block digest;
  md5_digest(&hash, digest.size(), digest.data());
  return digest;
}

void Crypto::set_block_key(const Block& key) { aes128_set_encrypt_key(&block_key_, key.data()); }

void Crypto::encrypt_blocks(std::span<Block> blocks) const {
  auto* bytes = reinterpret_cast<std::uint8_t*>(blocks.data());
  aes128_encrypt(&block_key_, blocks.size_bytes(), bytes, bytes);
}

}  // namespace flowtab
