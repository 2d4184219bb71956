#include "dataplane/meter/tcp_rules.hpp"

#include <gtest/gtest.h>

namespace flowtab {
namespace {

constexpr std::uint8_t syn_ack = tcp_flag::syn | tcp_flag::ack;

Connection after(std::initializer_list<Segment> segments) {
  Connection connection{};
  for (const Segment& segment : segments) {
    connection.learn(segment);
    connection.flags[segment.side] |= segment.flags;
  }
  return connection;
}

TEST(TcpRules, OnlyTheSameNumberRepeatsASyn) {
  const Connection open = after({{0, tcp_flag::syn, 1000, 0}, {0, tcp_flag::rst, 1001, 0}});
  EXPECT_FALSE(open.is_left_by({0, tcp_flag::syn, 1000, 0}));
  EXPECT_TRUE(open.is_left_by({0, tcp_flag::syn, 999, 0}));
  EXPECT_TRUE(open.is_left_by({0, tcp_flag::syn, 1001, 0}));
  EXPECT_FALSE(open.is_left_by({0, tcp_flag::ack, 77777777, 0}));
}

TEST(TcpRules, ALateSynLiesWithinAWindowBeforeTheFirstSegmentAcrossTheWrap) {
  const Connection joined = after({{1, tcp_flag::ack, 500, 10}});
  EXPECT_FALSE(joined.is_left_by({0, tcp_flag::syn, 9, 0}));
  EXPECT_FALSE(joined.is_left_by({0, tcp_flag::syn, 10U - 65535U, 0}));
  EXPECT_TRUE(joined.is_left_by({0, tcp_flag::syn, 10U - 65537U, 0}));
  EXPECT_TRUE(joined.is_left_by({0, tcp_flag::syn, 11, 0}));
  EXPECT_FALSE(joined.is_left_by({1, syn_ack, 499, 10}));
  EXPECT_TRUE(joined.is_left_by({1, syn_ack, 900000, 10}));
}

TEST(TcpRules, AOneWayFlowClosesOnItsOwnFinAndABiflowOnBoth) {
  const Connection half = after({{0, tcp_flag::fin, 1, 0}});
  EXPECT_TRUE(half.closed(false));
  EXPECT_FALSE(half.closed(true));
  EXPECT_TRUE(after({{1, tcp_flag::rst, 1, 0}}).closed(true));
}

}  // namespace
}  // namespace flowtab
