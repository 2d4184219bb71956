#include "output/enrich/crypto_pan.hpp"

#include <gtest/gtest.h>

#include "flowtable/hash/random_source.hpp"
#include "output/enrich/anonymizer.hpp"

namespace flowtab {
namespace {

template <class Bytes>
Bytes random_filling(flowtable::RandomSource& random) {
  Bytes bytes;
  for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(random());
  return bytes;
}

/// As the paper has it, a bit and a block at a time.
Address image_by_definition(const CryptoPan::Key& key, const Address& address, bool ipv6) {
  Crypto cipher;
  cipher.set_block_key(load_le<Crypto::Block>(key.data()));
  auto input = load_le<Crypto::Block>(&key[16]);
  cipher.encrypt_blocks({&input, 1});
  Address image = address;
  for (unsigned i = 0; i < (ipv6 ? 128U : 32U); ++i) {
    Crypto::Block output = input;
    cipher.encrypt_blocks({&output, 1});
    const unsigned bit = 0x80U >> (i % 8);
    if (output[0] >= 0x80) image[i / 8] ^= static_cast<std::uint8_t>(bit);
    input[i / 8] = static_cast<std::uint8_t>((input[i / 8] & ~bit) | (address[i / 8] & bit));
  }
  return image;
}

TEST(CryptoPan, EveryEngineGivesTheDefinitionsImageWhateverPrefixIsKnown) {
  flowtable::RandomSource random(27);
  for (unsigned shared = 0; shared <= 128; ++shared) {
    const auto key = random_filling<CryptoPan::Key>(random);
    const auto address = random_filling<Address>(random);
    Address neighbour = address;
    if (shared < 128) neighbour[shared / 8] ^= static_cast<std::uint8_t>(0x80U >> (shared % 8));
    const CryptoPan::Mapping known{neighbour, image_by_definition(key, neighbour, true)};
    const Address image = image_by_definition(key, address, true);
    ASSERT_EQ(common_bits(image, known.image), shared);
    const Address ipv4{address[0], address[1], address[2], address[3]};
    for (const CryptoPan::Engine engine : CryptoPan::engines()) {
      SCOPED_TRACE(static_cast<int>(engine));
      const CryptoPan crypto_pan(key, engine);
      ASSERT_EQ(crypto_pan.image_of(address, true), image);
      ASSERT_EQ(crypto_pan.image_of(address, known), image);
      ASSERT_EQ(crypto_pan.image_of(ipv4, false), image_by_definition(key, ipv4, false));
    }
  }
}

// Words repeat in every place, and IPv4 addresses have the bytes of IPv6 ones.
TEST(CryptoPan, AThreadsCacheChangesNoImage) {
  flowtable::RandomSource random(28);
  const Anonymizer anonymizer(random_filling<CryptoPan::Key>(random));
  Anonymizer::Cache cache;
  for (int i = 0; i < 500; ++i) {
    FiveTuple tuple{};
    tuple.ipv6 = random() % 4 != 0;
    for (std::size_t at = 3; at < tuple.address_size(); at += 4) {
      tuple.src[at] = static_cast<std::uint8_t>(random() % 4);
      tuple.dst[at] = static_cast<std::uint8_t>(random() % 4);
    }
    const FiveTuple plain = tuple;
    anonymizer.hide(tuple, &cache);
    ASSERT_EQ(tuple.src, anonymizer.hidden(plain.src, plain.ipv6));
    ASSERT_EQ(tuple.dst, anonymizer.hidden(plain.dst, plain.ipv6));
  }
}

}  // namespace
}  // namespace flowtab
