#include "monitor/alerts/post_queue.hpp"

#include <gtest/gtest.h>

#include "tests/unit/output/fakes.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

class Posting : public testing::Test {
 protected:
  using Phase = PostQueue::Phase;

  class Receiver final : public JsonPoster {
   public:
    explicit Receiver(Posting& test) : test_(test) {}
    std::string name() const override { return "http://receiver"; }
    void post(std::string body) override {
      test_.bodies += body;
      test_.times.push_back(test_.clock.seconds());
      ready_ = test_.clock.now() + test_.delay;
    }
    std::optional<HttpReply> reply(Duration most) override {
      if (test_.clock.now() < ready_) {
        test_.clock.advance(most);
        return std::nullopt;
      }
      HttpReply next = test_.replies.front();
      if (test_.replies.size() > 1) test_.replies.pop_front();
      return next;
    }

   private:
    Posting& test_;
    Time ready_;
  };

  void add(std::string_view letters) {
    for (const char letter : letters) queue.add({letter});
  }

  /// The seconds that it took.
  double run(Duration most, Phase phase = Phase::running) {
    const Time start = clock.now();
    while (clock.now() < start + most && queue.step(phase)) continue;
    return std::chrono::duration<double>(clock.now() - start).count();
  }

  using Fates = std::array<std::uint64_t, 3>;
  Fates sent_lost_queued() const {
    const PostCounts counts = queue.counts();
    return {counts.sent, counts.lost, counts.queued};
  }

  test::FakeClock clock;
  std::deque<HttpReply> replies{{204}};  // the last one repeats
  Duration delay{};
  std::string bodies;
  std::vector<double> times;
  PostQueue queue{std::make_unique<Receiver>(*this), 8, 20s, clock};
};

TEST_F(Posting, PausesDoubleUpToHalfAMinuteAndStartAgainAfterASuccess) {
  replies = {
      {0, "refused", 7}, {503}, {408}, {429}, {500}, {502}, {504}, {425}, {200}, {503}, {200}};
  add("ab");
  run(10s);
  EXPECT_FALSE(queue.counts().up);
  run(200s);
  EXPECT_EQ(bodies, "aaaaaaaaabb");
  EXPECT_EQ(times, (std::vector<double>{0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 61.5, 91.5, 91.5, 92}));
  EXPECT_EQ(sent_lost_queued(), (Fates{2, 0, 0}));
  EXPECT_EQ(queue.counts().failed_tries, 9);
  EXPECT_TRUE(queue.counts().up);
}

TEST_F(Posting, RetryAfterIsHonouredWithinALimit) {
  replies = {{429, "", 0, 7s}, {503, "", 0, std::chrono::seconds::max()}, {503, "", 0, -9s}, {200}};
  add("a");
  run(400s);
  EXPECT_EQ(times, (std::vector<double>{0, 7, 307, 309}));
}

TEST_F(Posting, ARefusalLosesOnlyThatPost) {
  replies = {{400}, {301}, {404}, {200}};
  add("abcd");
  run(1s);
  EXPECT_EQ(bodies, "abcd");
  EXPECT_EQ(sent_lost_queued(), (Fates{1, 3, 0}));
}

TEST_F(Posting, APostThatAlwaysGets500MakesWayOnlyIfOthersWait) {
  replies = {{500}};
  add("ab");
  run(600s);
  EXPECT_EQ(std::ranges::count(bodies, 'a'), 10);
  EXPECT_EQ(sent_lost_queued(), (Fates{0, 1, 1}));
}

TEST_F(Posting, AnOutageKeepsThePostBeingTriedAndTheLatest) {
  replies = {{503}};
  add("a");
  run(1s);
  add("bcdefghijkl");
  run(1h);
  EXPECT_EQ(sent_lost_queued(), (Fates{0, 3, 9}));
  replies = {{200}};
  bodies.clear();
  EXPECT_EQ(run(1h, Phase::stopping), 0);  // a stop cuts the pause short
  EXPECT_EQ(bodies, "aefghijkl");
  EXPECT_EQ(sent_lost_queued(), (Fates{9, 3, 0}));
}

TEST_F(Posting, AStopWaitsFiveSecondsForAReceiverThatHangs) {
  delay = 1h;
  add("ab");
  EXPECT_NEAR(run(1h, Phase::stopping), 5, 0.1);
  EXPECT_EQ(sent_lost_queued(), (Fates{0, 2, 0}));
}

TEST_F(Posting, ASlowReceiverGetsTheStopTimeLiveAndAllItNeedsInReplay) {
  delay = 3s;
  add("abcdefgh");
  EXPECT_NEAR(run(1h, Phase::draining), 24, 0.1);
  add("abcdefgh");
  EXPECT_NEAR(run(1h, Phase::stopping), 20, 0.1);
  EXPECT_EQ(sent_lost_queued(), (Fates{14, 2, 0}));
}

TEST_F(Posting, AReplayWaitsLongerForAReceiverThatHasAnswered) {
  replies = {{0, "refused", 7}};
  add("a");
  EXPECT_NEAR(run(1h, Phase::draining), 5, 0.1);
  run(1s);
  replies = {{500}};
  add("bcdefgh");
  EXPECT_NEAR(run(1h, Phase::draining), 30, 0.1);
  EXPECT_EQ(sent_lost_queued(), (Fates{0, 8, 0}));
}

}  // namespace
}  // namespace flowtab
