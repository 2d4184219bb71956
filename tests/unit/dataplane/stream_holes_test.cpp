#include "dataplane/connections/stream_holes.hpp"

#include <gtest/gtest.h>

#include <random>

namespace flowtab::zeek {
namespace {

std::int64_t missed_before(StreamHoles& holes, Side& side, std::int64_t end) {
  std::int64_t missed = 0;
  while (side.contiguous < end) missed += holes.skip_hole(side, end);
  return missed;
}

TEST(StreamHoles, MissWhatAMapOfEveryByteDoes) {
  std::mt19937_64 draw(25);
  StreamHoles holes;
  for (int stream = 0; stream < 200; ++stream) {
    constexpr std::size_t size = 2000;
    std::vector<bool> seen(size + 100);
    Side side;
    for (int segment = 0; segment < 50; ++segment) {
      const std::size_t begin = 1 + (draw() % size);
      const std::size_t end = begin + 1 + (draw() % 80);
      holes.see(side, static_cast<std::int64_t>(begin), static_cast<std::int64_t>(end));
      for (std::size_t at = begin; at < end; ++at) seen[at] = true;
    }
    const auto acked = static_cast<std::int64_t>(1 + (draw() % size));
    EXPECT_EQ(missed_before(holes, side, acked),
              std::count(seen.begin() + 1, seen.begin() + acked, false));
    holes.forget(side);
  }
}

TEST(StreamHoles, TakeHolesPastTheirLimitForFilled) {
  StreamHoles holes;
  Side side;
  for (std::int64_t at = 2; at <= 200; at += 2) holes.see(side, at, at + 1);
  EXPECT_EQ(missed_before(holes, side, 201), 63);
  EXPECT_EQ(side.islands, 0);
}

}  // namespace
}  // namespace flowtab::zeek
