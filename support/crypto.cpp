#include "support/crypto.hpp"

#include <nettle/gcm.h>
#include <nettle/md5.h>
#include <nettle/sha2.h>

#include <algorithm>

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

bool Crypto::open(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed,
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

void Crypto::set_block_key(const Block& key) { aes128_set_encrypt_key(&block_key_, key.data()); }

void Crypto::encrypt_blocks(std::span<Block> blocks) const {
  auto* bytes = reinterpret_cast<std::uint8_t*>(blocks.data());
  aes128_encrypt(&block_key_, blocks.size_bytes(), bytes, bytes);
}

Crypto::Digest Hkdf::extract(Crypto::Bytes salt, Crypto::Bytes material) {
  hmac_sha256_ctx hmac;
  hmac_sha256_set_key(&hmac, salt.size(), salt.data());
  if (!material.empty()) hmac_sha256_update(&hmac, material.size(), material.data());
  Crypto::Digest secret;
  hmac_sha256_digest(&hmac, secret.size(), secret.data());
  return secret;
}

Hkdf::Hkdf(const Crypto::Digest& secret) {
  hmac_sha256_set_key(&hmac_, secret.size(), secret.data());
}

// Taking a digest leaves the context keyed for the next message.
void Hkdf::expand(Crypto::Bytes info, std::span<std::uint8_t> out) {
  constexpr std::uint8_t block_number = 1;
  hmac_sha256_update(&hmac_, info.size(), info.data());
  hmac_sha256_update(&hmac_, 1, &block_number);
  hmac_sha256_digest(&hmac_, out.size(), out.data());
}

}  // namespace flowtab
