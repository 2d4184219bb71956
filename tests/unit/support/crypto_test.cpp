#include "support/crypto.hpp"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <string>
#include <vector>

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
TEST(Crypto, OpensGcmOnlyWithTheRightTag) {
  const auto key = array_from_hex<Crypto::Block>("feffe9928665731c6d6a8f9467308308");
  const auto nonce = array_from_hex<Crypto::Nonce>("cafebabefacedbaddecaf888");
  const auto header = from_hex("feedfacedeadbeeffeedfacedeadbeefabaddad2");
  auto sealed = from_hex(
      "42831ec2217774244b7221b784d0d49ce3aa212f2c02a4e035c17e2329aca12e21d514b25466931c7d8f6a5a"
      "ac84aa051ba30b396a0aac973d58e0915bc94fbc3221a5db94fae95ae7121a47");
  std::array<std::uint8_t, 60> plain{};
  ASSERT_TRUE(Crypto::open(key, nonce, header, sealed, plain.data()));
  EXPECT_EQ(as_hex(plain),
            "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a721c3c0c9595680953"
            "2fcf0e2449a6b525b16aedf5aa0de657ba637b39");
  EXPECT_FALSE(Crypto::open(key, nonce, header, Crypto::Bytes(sealed).first(15), plain.data()));
  sealed.back() ^= 1;
  EXPECT_FALSE(Crypto::open(key, nonce, header, sealed, plain.data()));
}

TEST(Hkdf, GivesTestCase1OfRfc5869EachTimeThatItsKeyIsUsed) {
  const Crypto::Digest secret =
      Hkdf::extract(from_hex("000102030405060708090a0b0c"), std::vector<std::uint8_t>(22, 0x0b));
  EXPECT_EQ(as_hex(secret), "077709362c2e32df0ddc3f0dc47bba6390b6c73bb50f9c3122ec844ad7c2b3e5");
  Hkdf hkdf(secret);
  const std::string expected = "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf";
  for (const std::size_t size : {32U, 12U, 32U}) {
    std::vector<std::uint8_t> out(size);
    hkdf.expand(from_hex("f0f1f2f3f4f5f6f7f8f9"), out);
    EXPECT_EQ(as_hex(out), expected.substr(0, 2 * size));
  }
}

}  // namespace
}  // namespace flowtab
