#include "support/compressor.hpp"

#include <gtest/gtest.h>
#include <zlib.h>

#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

/// It must be one whole member, as a browser asks.
std::string inflated_by_zlib(std::string packed, std::size_t most) {
  std::string plain(most + 1, '\0');
  z_stream stream{};
  EXPECT_EQ(inflateInit2(&stream, 16 + MAX_WBITS), Z_OK);
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = static_cast<unsigned>(packed.size());
  stream.next_out = reinterpret_cast<Bytef*>(plain.data());
  stream.avail_out = static_cast<unsigned>(plain.size());
  EXPECT_EQ(inflate(&stream, Z_FINISH), Z_STREAM_END);
  EXPECT_EQ(stream.avail_in, 0);
  plain.resize(stream.total_out);
  inflateEnd(&stream);
  return plain;
}

TEST(Gzip, ZlibReadsPartsOfAnySizeAndEntropy) {
  flowtable::RandomSource random(6);
  std::string source(1 << 19, '\0');
  for (std::size_t i = 0; i < source.size(); ++i) {
    source[i] = static_cast<char>(random() % (i < source.size() / 2 ? 256 : 3));
  }
  const Compressor compress = compressor_for(".gz");
  EXPECT_EQ(inflated_by_zlib(std::string(compress("")), 0), "");
  for (int round = 0; round < 60; ++round) {
    std::vector<std::string_view> parts(1 + (random() % 8));
    std::string whole;
    for (std::string_view& part : parts) {
      const std::size_t size = (random() % source.size()) >> (random() % 20);
      part = std::string_view(source).substr(random() % source.size(), size);
      whole += part;
    }
    ASSERT_TRUE(inflated_by_zlib(as_gzip(parts), whole.size()) == whole) << round;
    ASSERT_TRUE(inflated_by_zlib(std::string(compress(whole)), whole.size()) == whole) << round;
  }
}

}  // namespace
}  // namespace flowtab
