#include "pcap/extract/wanted_records.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <random>

namespace flowtab {
namespace {

TEST(WantedRecords, ComeBackWholeAndInOrderHoweverFewAreHeld) {
  constexpr std::size_t held = 16;
  // Up to more runs than records held.
  for (const std::size_t count : {0U, 1U, 15U, 16U, 17U, 32U, 33U, 100U, 1000U}) {
    std::vector<std::uint64_t> frames(count);
    std::iota(frames.begin(), frames.end(), 0);
    std::shuffle(frames.begin(), frames.end(), std::mt19937(1));
    WantedRecords wanted(held);
    for (const std::uint64_t frame : frames) wanted.add({frame, 3 * frame, 7 * frame, {}});
    wanted.sort();
    EXPECT_EQ(wanted.added(), count);
    for (std::uint64_t frame = 0; frame < count; ++frame, wanted.pop()) {
      ASSERT_FALSE(wanted.empty()) << count;
      ASSERT_EQ(wanted.front().first_frame, frame) << count;
      ASSERT_EQ(wanted.front().packets, 3 * frame);
      ASSERT_EQ(wanted.front().first_time, 7 * frame);
    }
    EXPECT_TRUE(wanted.empty()) << count;
  }
}

}  // namespace
}  // namespace flowtab
