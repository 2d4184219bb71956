#include <gtest/gtest.h>
#include <unistd.h>
#include <zlib.h>

#include "output/sink/file.hpp"

namespace flowtab {
namespace {

TEST(FileSink, WritesWhatWasPackedAheadInItsPlaceAmongTheRest) {
  const std::string path = testing::TempDir() + "flowtab-" + std::to_string(getpid()) + ".csv.gz";
  const auto sink = make_file_sink(path, {});
  sink->open();
  Messages unsent;
  std::string expected;
  const auto is_packed_ahead = [&](std::size_t size, std::uint32_t sequence_step) {
    Messages block(2);
    for (Message& message : block) {
      message.bytes.append(std::string(size, static_cast<char>('a' + (expected.size() % 23))));
      message.rows = 1;
      message.tally = {1, 3};
      message.sequence_step = sequence_step;
      expected += message.bytes.view();
    }
    sink->prepare(block);
    std::ranges::move(block, std::back_inserter(unsent));
    return unsent.back().is_packed;
  };
  EXPECT_FALSE(is_packed_ahead(10, 0));
  EXPECT_TRUE(is_packed_ahead(40'000, 0));
  EXPECT_TRUE(is_packed_ahead(50'000, 0));
  EXPECT_FALSE(is_packed_ahead(40'000, 1));
  EXPECT_TRUE(sink->send(unsent, true));
  sink->close(true);
  const Sink::Receipt receipt = sink->take_receipt();
  EXPECT_EQ(receipt.rows, 8);
  EXPECT_EQ(receipt.sent.packets, 24);

  std::string found(expected.size() + 1, '\0');
  gzFile file = gzopen(path.c_str(), "rb");
  found.resize(gzfread(found.data(), 1, found.size(), file));
  EXPECT_EQ(gzclose(file), Z_OK);
  EXPECT_TRUE(found == expected);
  unlink(path.c_str());
}

}  // namespace
}  // namespace flowtab
