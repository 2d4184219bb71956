#include <gtest/gtest.h>

#include <numeric>
#include <random>
#include <set>

#include "dataplane/meter/tcp_tracker.hpp"

namespace flowtab {
namespace {

/// One side's segments, by their offsets from `origin`. Times are in microseconds.
class LateSender {
 public:
  using Counts = std::pair<std::uint32_t, std::uint32_t>;

  LateSender(std::uint32_t origin, std::uint64_t round_trip) : origin_(origin) {
    if (round_trip == 0) return;
    handshake_.note({0, tcp_flag::syn, origin - 1, 0}, {0, 0});
    handshake_.note({1, tcp_flag::syn | tcp_flag::ack, 7, origin}, {round_trip * 500, 0});
    handshake_.note({0, tcp_flag::ack, origin, 8}, {round_trip * 1000, 0});
  }

  LateSender& send(std::uint32_t offset, std::uint32_t length, std::uint64_t after = 1,
                   std::uint8_t flags = tcp_flag::ack) {
    time_ += after * 1000;
    late_.note({1, flags, origin_ + offset, 0}, length, time_, handshake_, holes_);
    return *this;
  }

  /// Reordered, then retransmitted.
  Counts counts() const { return {late_.reordered[1], late_.retransmitted[1]}; }

 private:
  std::uint32_t origin_;
  std::uint64_t time_ = 1'000'000'000;
  Handshake handshake_;
  LateSegments late_{};
  SequenceHoles holes_{};
};

TEST(LateSegments, TheRoundTripDecidesWhatFilledAHole) {
  const auto filled = [](std::uint64_t round_trip, std::uint64_t after) {
    return LateSender(5, round_trip).send(0, 10).send(20, 10).send(10, 10, after).counts();
  };
  EXPECT_EQ(filled(40'000, 20'000), LateSender::Counts(1, 0));
  EXPECT_EQ(filled(40'000, 39'000), LateSender::Counts(0, 1));
  EXPECT_EQ(filled(400, 500), LateSender::Counts(0, 1));
  EXPECT_EQ(filled(0, 2'000), LateSender::Counts(1, 0));
  EXPECT_EQ(filled(0, 4'000), LateSender::Counts(0, 1));
  EXPECT_EQ(filled(3'000'000, 250'000), LateSender::Counts(0, 1));
}

TEST(LateSegments, AStrayResetMakesNothingLate) {
  EXPECT_EQ(LateSender(5, 0).send(0, 10).send(9999, 0, 1, tcp_flag::rst).send(10, 10).counts(),
            LateSender::Counts(0, 0));
}

TEST(LateSegments, AnyShuffleOfNewSegmentsIsOnlyReordered) {
  std::mt19937 dice(1);
  for (int round = 0; round < 200; ++round) {
    std::vector<std::uint32_t> order(40);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::shuffle(order, dice);
    LateSender sender(0U - 2000, 10'000);
    std::uint32_t highest = 0;
    std::uint32_t overtaken = 0;
    for (const std::uint32_t number : order) {
      sender.send(100 * number, 100);
      overtaken += number < highest ? 1 : 0;
      highest = std::max(highest, number);
    }
    ASSERT_EQ(sender.counts(), LateSender::Counts(overtaken, 0));
  }
}

// Five segments leave at most four holes, so none is merged.
TEST(LateSegments, OverlappingSegmentsCountAsInASetOfBytes) {
  std::mt19937 dice(2);
  for (int round = 0; round < 5000; ++round) {
    LateSender sender(0U - 20, 10'000);
    LateSender::Counts expected;
    std::set<std::uint32_t> seen;
    for (int i = 0; i < 5; ++i) {
      const auto offset = static_cast<std::uint32_t>(dice() % 40);
      const auto length = static_cast<std::uint32_t>(2 + (dice() % 8));
      const bool late = !seen.empty() && offset <= *seen.rbegin();
      bool fresh = true;
      for (std::uint32_t at = offset; at < offset + length; ++at) fresh &= seen.insert(at).second;
      if (late) ++(fresh ? expected.first : expected.second);
      ASSERT_EQ(sender.send(offset, length).counts(), expected) << round;
    }
  }
}

}  // namespace
}  // namespace flowtab
