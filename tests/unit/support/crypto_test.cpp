#include "support/crypto.hpp"

#include <fmt/format.h>
#include <gtest/gtest.h>
#include <nettle/gcm.h>

#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "support/aes_gcm.hpp"
#include "support/hkdf.hpp"

namespace flowtab {
namespace {

std::vector<std::uint8_t> from_hex(const std::string& hex) {
  std::vector<std::uint8_t> bytes;
  for (std::size_t at = 0; at < hex.size(); at += 2) {
    bytes.push_back(static_cast<std::uint8_t>(std::stoi(hex.substr(at, 2), nullptr, 16)));
  }
  return bytes;
}

template <class Array>
Array array_from_hex(const std::string& hex) {
  Array array{};
  std::ranges::copy(from_hex(hex), array.begin());
  return array;
}

std::string as_hex(Crypto::Bytes bytes) { return fmt::format("{:02x}", fmt::join(bytes, "")); }

template <class Container>
Container randomly_filled(Container bytes, std::mt19937& random) {
  for (auto& byte : bytes) byte = static_cast<std::uint8_t>(random());
  return bytes;
}

TEST(Crypto, HashesAsRfc1321AndRfc6234Do) {
  EXPECT_EQ(as_hex(Crypto::md5("message digest")), "f96b697d7cb7938d525a2f31aaf161d0");
  EXPECT_EQ(as_hex(Crypto::sha256("abc")),
            "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
}

TEST(Crypto, EncryptsBlocksAsSp80038aDoes) {
  Crypto cipher;
  cipher.set_block_key(array_from_hex<Crypto::Block>("2b7e151628aed2a6abf7158809cf4f3c"));
  std::array blocks{array_from_hex<Crypto::Block>("6bc1bee22e409f96e93d7e117393172a"),
                    array_from_hex<Crypto::Block>("ae2d8a571e03ac9c9eb76fac45af8e51")};
  cipher.encrypt_blocks(blocks);
  EXPECT_EQ(as_hex(blocks[0]), "3ad77bb40d7a3660a89ecaf32466ef97");
  EXPECT_EQ(as_hex(blocks[1]), "f5d3d58503b9699de785895a96fdbaaf");
}

// Test case 4 of McGrew and Viega's specification.
TEST(Aes, OpensGcmOnlyWithTheRightTag) {
  const auto key = array_from_hex<Crypto::Block>("feffe9928665731c6d6a8f9467308308");
  const auto nonce = array_from_hex<aes::Nonce>("cafebabefacedbaddecaf888");
  const auto header = from_hex("feedfacedeadbeeffeedfacedeadbeefabaddad2");
  auto sealed = from_hex(
      "42831ec2217774244b7221b784d0d49ce3aa212f2c02a4e035c17e2329aca12e21d514b25466931c7d8f6a5a"
      "ac84aa051ba30b396a0aac973d58e0915bc94fbc3221a5db94fae95ae7121a47");
  std::array<std::uint8_t, 60> plain{};
  ASSERT_TRUE(aes::open(key, nonce, header, sealed, plain.data()));
  EXPECT_EQ(as_hex(plain),
            "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a721c3c0c9595680953"
            "2fcf0e2449a6b525b16aedf5aa0de657ba637b39");
  EXPECT_FALSE(aes::open(key, nonce, header, Crypto::Bytes(sealed).first(15), plain.data()));
  sealed.back() ^= 1;
  EXPECT_FALSE(aes::open(key, nonce, header, sealed, plain.data()));
}

TEST(Aes, OpensWhatNettleSealsAtEveryLengthAndMissesNoChangedByte) {
  std::mt19937 random(1);
  for (std::size_t size = 0; size < 300; ++size) {
    const auto key = randomly_filled(aes::Block{}, random);
    const auto nonce = randomly_filled(aes::Nonce{}, random);
    auto header = randomly_filled(std::vector<std::uint8_t>(1 + (random() % 300)), random);
    const auto text = randomly_filled(std::vector<std::uint8_t>(size * (1 + (size % 3))), random);
    std::vector<std::uint8_t> sealed(text.size() + 16);
    gcm_aes128_ctx gcm;
    gcm_aes128_set_key(&gcm, key.data());
    gcm_aes128_set_iv(&gcm, nonce.size(), nonce.data());
    gcm_aes128_update(&gcm, header.size(), header.data());
    gcm_aes128_encrypt(&gcm, text.size(), sealed.data(), text.data());
    gcm_aes128_digest(&gcm, 16, &sealed[text.size()]);

    for (const auto open : {aes::open, aes::open_portably}) {
      std::vector<std::uint8_t> plain(text.size());
      ASSERT_TRUE(open(key, nonce, header, sealed, plain.data())) << size;
      ASSERT_EQ(plain, text);
      for (std::uint8_t* byte :
           {&header[random() % header.size()], &sealed[random() % sealed.size()]}) {
        *byte ^= 4;
        ASSERT_FALSE(open(key, nonce, header, sealed, plain.data())) << size;
        *byte ^= 4;
      }
    }
    const auto block = randomly_filled(aes::Block{}, random);
    ASSERT_EQ(aes::encrypt(key, block), aes::encrypt_portably(key, block));
  }
}

TEST(Sha256, AgreesWithNettleAtEveryLength) {
  std::mt19937 random(2);
  for (std::size_t size = 0; size < 200; ++size) {
    const auto message = randomly_filled(std::vector<std::uint8_t>(size), random);
    ASSERT_EQ(sha256::finish(sha256::initial_state, 0, message),
              Crypto::sha256(std::string(message.begin(), message.end())))
        << size;
  }
}

TEST(Sha256, GivesEachLaneWhatThePortableFormDoes) {
  std::mt19937 random(3);
  std::array states{sha256::initial_state, sha256::initial_state, sha256::initial_state};
  auto expected = states;
  for (int step = 0; step < 10; ++step) {
    const auto bytes = randomly_filled(std::array<std::uint8_t, 192>{}, random);
    sha256::compress(states, {bytes.data(), &bytes[64], &bytes[128]});
    for (std::size_t i = 0; i < 3; ++i) sha256::compress_portably(expected[i], &bytes[64 * i]);
    ASSERT_EQ(states, expected);
  }
}

TEST(Hkdf, GivesTestCase1OfRfc5869AloneOrBesideOthers) {
  const Hkdf salt(array_from_hex<Hkdf::Digest>("000102030405060708090a0b0c"));
  const Hkdf::Digest secret = salt.extract(std::vector<std::uint8_t>(22, 0x0b));
  EXPECT_EQ(as_hex(secret), "077709362c2e32df0ddc3f0dc47bba6390b6c73bb50f9c3122ec844ad7c2b3e5");
  const Hkdf hkdf(secret);
  const Hkdf::Info info("\xf0\xf1\xf2\xf3\xf4\xf5\xf6\xf7\xf8\xf9");
  const Hkdf::Info other("other");
  const auto [alone] = hkdf.expand(std::array{info});
  EXPECT_EQ(as_hex(alone), "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf");
  EXPECT_EQ(hkdf.expand(std::array{info, other, info}),
            (std::array{alone, hkdf.expand(std::array{other})[0], alone}));
}

}  // namespace
}  // namespace flowtab
