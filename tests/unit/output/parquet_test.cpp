#include "output/sink/parquet.hpp"

#include <gtest/gtest.h>

#include <filesystem>
#include <numeric>

#include "output/format/parquet/batch.hpp"
#include "output/format/parquet/dictionary.hpp"
#include "tests/unit/output/fakes.hpp"

namespace flowtab::parquet {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

TEST(ParquetEncodings, PackBitsAsTheSpecificationsExampleDoes) {
  std::vector<std::uint16_t> values{0, 1, 2, 3, 4, 5, 6, 7};
  values.insert(values.end(), 100, 5);
  values.push_back(7);
  ByteBuffer out;
  put_hybrid(out, values, 3);
  EXPECT_EQ(out.view(), "\x03\x88\xc6\xfa\xc8\x01\x05\x03\x07\x00\x00"sv);
}

TEST(ParquetEncodings, TakeDeltasAsTheSpecificationsExampleDoes) {
  const std::vector<std::uint64_t> values{7, 5, 3, 1, 2, 3, 4, 5};
  ByteBuffer out;
  put_deltas(out, values);
  EXPECT_EQ(out.view(), "\x80\x01\x04\x08\x0e\x03\x02\0\0\0\xc0\x3f\0\0\0\0\0\0"sv);
}

TEST(ParquetDictionary, GivesUpOnceAQuarterOfTheValuesAreDistinct) {
  std::vector<std::uint64_t> values(60000);
  std::iota(values.begin(), values.end(), 0);
  Dictionary<std::uint64_t> dictionary;
  EXPECT_FALSE(dictionary.build(values));
  for (std::uint64_t& value : values) value = (value % 15000) << 40;
  ASSERT_TRUE(dictionary.build(values));
  EXPECT_EQ(dictionary.entries().size(), 15000);
  for (std::size_t i = 0; i < values.size(); ++i) {
    ASSERT_EQ(dictionary.entries()[dictionary.indices()[i]], values[i]);
  }
}

/// A probe's output to real files, on a clock of the test's.
struct ParquetRig {
  explicit ParquetRig(const FileOptions& options)
      : output(make_format(columns),
               make_parquet_sink(folder + "/flows.parquet", columns, options, clock),
               {Output::Policy::sum, 100, false, 20s}, clock) {
    output.claim();
    output.open();
  }
  ~ParquetRig() { std::filesystem::remove_all(folder); }

  void write_and_wait(std::uint64_t records, Duration time) {
    output.write(test::make_records(records), [] { return false; });
    output.step();
    clock.advance(time);
    for (int i = 0; i < 3; ++i) output.step();
  }

  void stop() {
    output.end_of_records();
    while (output.step() != Output::Step::done) continue;
  }

  std::vector<std::filesystem::path> files(std::string_view extension) const {
    std::vector<std::filesystem::path> found;
    for (const auto& file : std::filesystem::directory_iterator(folder)) {
      if (file.path().extension() == extension) found.push_back(file);
    }
    return found;
  }

  std::string folder = mkdtemp((testing::TempDir() + "flowtab-XXXXXX").data());
  Columns columns = columns_named({"src_ip", "packets"});
  test::FakeClock clock;
  Output output;
};

TEST(ParquetOutput, RotatesEveryFiveMinutesAndMakesNoFileWithoutARecord) {
  ParquetRig rig({.live = true});
  rig.write_and_wait(10, 299s);
  EXPECT_EQ(rig.files(".parquet").size(), 0);
  EXPECT_EQ(rig.output.status().queued, 10);
  rig.write_and_wait(10, 1s);
  EXPECT_EQ(rig.files(".parquet").size(), 1);
  EXPECT_EQ(rig.output.status().sent.records, 20);
  rig.write_and_wait(0, 1h);
  rig.stop();
  EXPECT_EQ(rig.files(".parquet").size(), 1);
  EXPECT_EQ(rig.files(".partial").size(), 0);
}

TEST(ParquetOutput, KeepsNoRecordInMemoryForOverFiveMinutes) {
  ParquetRig rig({.live = true, .rotate_time = 24h});
  rig.write_and_wait(10, 299s);
  EXPECT_EQ(rig.output.status().sent.records, 0);
  rig.write_and_wait(10, 1s);
  EXPECT_EQ(rig.output.status().sent.records, 20);
  EXPECT_EQ(rig.files(".parquet").size(), 0);
}

TEST(ParquetOutput, EndsAFileAtAThousandRowGroups) {
  ParquetRig rig({.live = true, .rotate_bytes = 1 << 30});
  for (int i = 0; i < 1000; ++i) {
    ASSERT_EQ(rig.files(".parquet").size(), 0);
    rig.write_and_wait(1, 5min);
  }
  EXPECT_EQ(rig.files(".parquet").size(), 1);
}

TEST(ParquetOutput, AFileThatIsEmptiedOrRemovedNeverGetsItsName) {
  ParquetRig rig({.live = true});
  rig.write_and_wait(10, 1s);
  std::filesystem::resize_file(rig.files(".partial").at(0), 0);
  rig.write_and_wait(0, 1s);
  std::filesystem::remove(rig.files(".partial").at(0));
  rig.write_and_wait(5, 1s);
  rig.stop();
  EXPECT_EQ(rig.files(".parquet").size(), 1);
  EXPECT_EQ(rig.files(".partial").size(), 0);
  EXPECT_EQ(rig.output.status().sent.records, 15);
}

}  // namespace
}  // namespace flowtab::parquet
