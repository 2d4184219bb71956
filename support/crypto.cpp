#include "support/crypto.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include <algorithm>
#include <vector>

#include "support/shared_library.hpp"

namespace flowtab {
namespace {

struct Libcrypto {
  SharedLibrary library{"libcrypto.so.3",
                        "--with names and --anonymize need OpenSSL 3; install the libssl3 package"};
  FLOWTAB_IMPORT(EVP_CIPHER_CTX_ctrl);
  FLOWTAB_IMPORT(EVP_CIPHER_CTX_free);
  FLOWTAB_IMPORT(EVP_CIPHER_CTX_new);
  FLOWTAB_IMPORT(EVP_CipherFinal_ex);
  FLOWTAB_IMPORT(EVP_CipherInit_ex2);
  FLOWTAB_IMPORT(EVP_CipherUpdate);
  FLOWTAB_IMPORT(EVP_DigestFinal_ex);
  FLOWTAB_IMPORT(EVP_DigestInit_ex2);
  FLOWTAB_IMPORT(EVP_DigestUpdate);
  FLOWTAB_IMPORT(EVP_MAC_CTX_free);
  FLOWTAB_IMPORT(EVP_MAC_CTX_new);
  FLOWTAB_IMPORT(EVP_MAC_CTX_set_params);
  FLOWTAB_IMPORT(EVP_MAC_fetch);
  FLOWTAB_IMPORT(EVP_MAC_final);
  FLOWTAB_IMPORT(EVP_MAC_free);
  FLOWTAB_IMPORT(EVP_MAC_init);
  FLOWTAB_IMPORT(EVP_MAC_update);
  FLOWTAB_IMPORT(EVP_MD_CTX_free);
  FLOWTAB_IMPORT(EVP_MD_CTX_new);
  FLOWTAB_IMPORT(EVP_MD_fetch);
  FLOWTAB_IMPORT(EVP_MD_free);
  FLOWTAB_IMPORT(EVP_aes_128_ecb);
  FLOWTAB_IMPORT(EVP_aes_128_gcm);
};

const Libcrypto& ssl() {
  static const Libcrypto loaded;
  return loaded;
}

template <class T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

// A block of HKDF is one HMAC. OpenSSL's own HKDF sets that up anew each time, at thrice the cost.
class Hmac {
 public:
  Hmac() {
    const Owned<EVP_MAC> mac(ssl().EVP_MAC_fetch(nullptr, "HMAC", nullptr), ssl().EVP_MAC_free);
    if (mac) context_.reset(ssl().EVP_MAC_CTX_new(mac.get()));
    std::string digest = "SHA256";
    const std::array<OSSL_PARAM, 2> settings{
        {OSSL_PARAM_utf8_string(OSSL_MAC_PARAM_DIGEST, digest.data(), digest.size()),
         OSSL_PARAM_END}};
    if (!context_ || ssl().EVP_MAC_CTX_set_params(context_.get(), settings.data()) != 1) {
      throw Failure("OpenSSL offers no HMAC with SHA-256; check its configuration");
    }
  }

  Crypto::Digest run(Crypto::Bytes key, Crypto::Bytes text, Crypto::Bytes more = {}) {
    const bool same_key = std::ranges::equal(key, key_);
    if (!same_key) key_.assign(key.begin(), key.end());
    ssl().EVP_MAC_init(context_.get(), same_key ? nullptr : key.data(), same_key ? 0 : key.size(),
                       nullptr);
    for (const Crypto::Bytes part : {text, more}) {
      if (!part.empty()) ssl().EVP_MAC_update(context_.get(), part.data(), part.size());
    }
    Crypto::Digest digest{};
    std::size_t size = 0;
    ssl().EVP_MAC_final(context_.get(), digest.data(), &size, digest.size());
    return digest;
  }

 private:
  Owned<EVP_MAC_CTX> context_{nullptr, ssl().EVP_MAC_CTX_free};
  std::vector<std::uint8_t> key_;
};

Owned<EVP_CIPHER_CTX> make_cipher(const EVP_CIPHER* cipher, int encrypts) {
  Owned<EVP_CIPHER_CTX> context(ssl().EVP_CIPHER_CTX_new(), ssl().EVP_CIPHER_CTX_free);
  if (!context ||
      ssl().EVP_CipherInit_ex2(context.get(), cipher, nullptr, nullptr, encrypts, nullptr) != 1) {
    throw Failure("OpenSSL offers no AES-128; check its configuration");
  }
  return context;
}

struct Hasher {
  explicit Hasher(const char* name)
      : algorithm(ssl().EVP_MD_fetch(nullptr, name, nullptr), ssl().EVP_MD_free) {}

  bool run(std::string_view text, std::uint8_t* out) const {
    return algorithm && ssl().EVP_DigestInit_ex2(context.get(), algorithm.get(), nullptr) == 1 &&
           ssl().EVP_DigestUpdate(context.get(), text.data(), text.size()) == 1 &&
           ssl().EVP_DigestFinal_ex(context.get(), out, nullptr) == 1;
  }

  Owned<EVP_MD> algorithm;
  Owned<EVP_MD_CTX> context{ssl().EVP_MD_CTX_new(), ssl().EVP_MD_CTX_free};
};

}  // namespace

struct Crypto::State {
  Hasher sha256{"SHA256"};
  Hasher md5{"MD5"};
  Hmac extract;
  Hmac expand;
  Owned<EVP_CIPHER_CTX> blocks = make_cipher(ssl().EVP_aes_128_ecb(), 1);
  Owned<EVP_CIPHER_CTX> gcm = make_cipher(ssl().EVP_aes_128_gcm(), 0);
};

Crypto::Crypto() : state_(std::make_unique<State>()) {}
Crypto::~Crypto() = default;

Crypto::Digest Crypto::sha256(std::string_view text) {
  Digest digest{};
  state_->sha256.run(text, digest.data());
  return digest;
}

bool Crypto::md5(std::string_view text, Block& digest) {
  return state_->md5.run(text, digest.data());
}

Crypto::Digest Crypto::extract(Bytes salt, Bytes material) {
  return state_->extract.run(salt, material);
}

void Crypto::expand(const Digest& secret, Bytes info, std::span<std::uint8_t> out) {
  const Digest first_block = state_->expand.run(secret, info, std::array<std::uint8_t, 1>{1});
  std::copy_n(first_block.begin(), std::min(out.size(), first_block.size()), out.begin());
}

void Crypto::set_block_key(const Block& key) {
  ssl().EVP_CipherInit_ex2(state_->blocks.get(), nullptr, key.data(), nullptr, 1, nullptr);
}

void Crypto::encrypt_blocks(std::span<Block> blocks) {
  int size = static_cast<int>(blocks.size_bytes());
  auto* bytes = reinterpret_cast<std::uint8_t*>(blocks.data());
  ssl().EVP_CipherUpdate(state_->blocks.get(), bytes, &size, bytes, size);
}

bool Crypto::open(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed,
                  std::uint8_t* plain) {
  Block tag{};
  if (sealed.size() < tag.size()) return false;
  std::ranges::copy(sealed.last(tag.size()), tag.begin());
  EVP_CIPHER_CTX* const gcm = state_->gcm.get();
  int size = 0;
  return ssl().EVP_CipherInit_ex2(gcm, nullptr, key.data(), nonce.data(), 0, nullptr) == 1 &&
         ssl().EVP_CipherUpdate(gcm, nullptr, &size, header.data(),
                                static_cast<int>(header.size())) == 1 &&
         ssl().EVP_CipherUpdate(gcm, plain, &size, sealed.data(),
                                static_cast<int>(sealed.size() - tag.size())) == 1 &&
         ssl().EVP_CIPHER_CTX_ctrl(gcm, EVP_CTRL_AEAD_SET_TAG, tag.size(), tag.data()) == 1 &&
         ssl().EVP_CipherFinal_ex(gcm, plain, &size) == 1;
}

}  // namespace flowtab
