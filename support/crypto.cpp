#include "support/crypto.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>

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
  FLOWTAB_IMPORT(EVP_KDF_CTX_free);
  FLOWTAB_IMPORT(EVP_KDF_CTX_new);
  FLOWTAB_IMPORT(EVP_KDF_CTX_set_params);
  FLOWTAB_IMPORT(EVP_KDF_derive);
  FLOWTAB_IMPORT(EVP_KDF_fetch);
  FLOWTAB_IMPORT(EVP_KDF_free);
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

OSSL_PARAM octets(const char* name, Crypto::Bytes bytes) {
  static std::uint8_t nothing = 0;  // OpenSSL takes a null pointer for no value at all
  auto* data = bytes.empty() ? &nothing : const_cast<std::uint8_t*>(bytes.data());
  return OSSL_PARAM_octet_string(name, data, bytes.size());
}

Owned<EVP_KDF_CTX> make_hkdf(int mode) {
  const Owned<EVP_KDF> kdf(ssl().EVP_KDF_fetch(nullptr, "HKDF", nullptr), ssl().EVP_KDF_free);
  Owned<EVP_KDF_CTX> context(ssl().EVP_KDF_CTX_new(kdf.get()), ssl().EVP_KDF_CTX_free);
  std::string digest = "SHA256";
  const std::array<OSSL_PARAM, 3> settings{
      {OSSL_PARAM_utf8_string(OSSL_KDF_PARAM_DIGEST, digest.data(), digest.size()),
       OSSL_PARAM_int(OSSL_KDF_PARAM_MODE, &mode), OSSL_PARAM_END}};
  if (!context || ssl().EVP_KDF_CTX_set_params(context.get(), settings.data()) != 1) {
    throw Failure("OpenSSL offers no HKDF with SHA-256; check its configuration");
  }
  return context;
}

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
  Owned<EVP_KDF_CTX> extract = make_hkdf(EVP_KDF_HKDF_MODE_EXTRACT_ONLY);
  Owned<EVP_KDF_CTX> expand = make_hkdf(EVP_KDF_HKDF_MODE_EXPAND_ONLY);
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
  const std::array<OSSL_PARAM, 3> inputs{
      {octets(OSSL_KDF_PARAM_SALT, salt), octets(OSSL_KDF_PARAM_KEY, material), OSSL_PARAM_END}};
  Digest secret{};
  ssl().EVP_KDF_derive(state_->extract.get(), secret.data(), secret.size(), inputs.data());
  return secret;
}

void Crypto::expand(const Digest& secret, Bytes info, std::span<std::uint8_t> out) {
  const std::array<OSSL_PARAM, 3> inputs{
      {octets(OSSL_KDF_PARAM_KEY, secret), octets(OSSL_KDF_PARAM_INFO, info), OSSL_PARAM_END}};
  ssl().EVP_KDF_derive(state_->expand.get(), out.data(), out.size(), inputs.data());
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
