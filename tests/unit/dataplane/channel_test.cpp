#include <gtest/gtest.h>

#include <string>

#include "dataplane/live/inbox.hpp"

namespace flowtab {
namespace {

class ChannelLoans : public testing::Test {
 protected:
  template <std::size_t N = ipv4_key>
  void add(const std::string& frame) {
    PacketList<N>& list = channel_.filling().list<N>();
    list.append() = {};
    PacketDetail& detail = list.last_detail() = {};
    detail.payload = reinterpret_cast<const std::uint8_t*>(frame.data());
    detail.captured = static_cast<std::uint16_t>(frame.size());
  }

  std::string receive() {
    std::string payloads;
    channel_.receive([&](const PacketBatch& batch) {
      batch.for_each_list([&](auto packets, const PacketDetail* details) {
        for (const PacketDetail& detail : std::span(details, packets.size())) {
          payloads.append(reinterpret_cast<const char*>(detail.payload), detail.captured);
        }
      });
    });
    return payloads;
  }

  Channel channel_{{.filter = {}, .details = true, .payloads = true}};
  std::string frame_ = "a";
};

TEST_F(ChannelLoans, AReceiverInTimeReadsTheFramesThemselvesAndHoldsThem) {
  add(frame_);
  ASSERT_TRUE(channel_.try_lend());
  const std::size_t packets = channel_.receive([&](const PacketBatch& batch) {
    EXPECT_EQ(static_cast<const void*>(batch.list<ipv4_key>().details()->payload), frame_.data());
    EXPECT_FALSE(channel_.try_end_loan());
  });
  EXPECT_EQ(packets, 1U);
  EXPECT_TRUE(channel_.try_end_loan());
}

TEST_F(ChannelLoans, ALateReceiverReadsCopies) {
  add(frame_);
  ASSERT_TRUE(channel_.try_lend());
  ASSERT_TRUE(channel_.try_end_loan());
  frame_[0] = 'b';
  add(frame_);
  ASSERT_FALSE(channel_.try_lend());
  ASSERT_TRUE(channel_.try_send());
  frame_[0] = 'c';
  EXPECT_EQ(receive(), "a");
  EXPECT_EQ(receive(), "b");
}

TEST_F(ChannelLoans, ABatchThatCannotBeSentKeepsThePayloadsOfEachPoll) {
  for (int round = 0; round < 3; ++round) {
    for (frame_[0] = 'a'; frame_[0] < 'g'; ++frame_[0]) {
      frame_[0] < 'f' ? add(frame_) : add<ipv6_key>(frame_);
      EXPECT_EQ(channel_.try_send(), frame_[0] < 'd');
    }
    for (const char* expected : {"a", "b", "c"}) EXPECT_EQ(receive(), expected);
    ASSERT_TRUE(channel_.try_lend());
    EXPECT_EQ(receive(), "def");
    ASSERT_TRUE(channel_.try_end_loan());
  }
}

}  // namespace
}  // namespace flowtab
