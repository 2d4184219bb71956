#include "dataplane/resolve/resolved_names.hpp"

#include <gtest/gtest.h>

#include <random>
#include <thread>

namespace flowtab {
namespace {

Address numbered_host(unsigned number) {
  Address address{};
  store_be(address.data(), number);
  return address;
}

void tell_answer(ResolvedNames& names, unsigned client, unsigned server, const std::string& label,
                 AnswerTime when) {
  std::vector<std::uint8_t> message{0, 0, 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0};
  message.push_back(static_cast<std::uint8_t>(label.size()));
  for (const char c : label) message.push_back(static_cast<std::uint8_t>(c));
  for (const int byte : {0, 0, 1, 0, 1, 0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, 0, 0, 0, 0}) {
    message.push_back(static_cast<std::uint8_t>(byte));
  }
  store_be(&message[message.size() - 4], server);
  names.learn({{}, numbered_host(client), 53, 1, ip_proto::udp, false}, {}, message, when);
}

std::string resolved_for(const ResolvedNames& names, unsigned client, unsigned server,
                         AnswerTime when) {
  FlowRecord record{};
  record.tuple = {numbered_host(client), numbered_host(server), 40000, 443, ip_proto::tcp, false};
  record.first_time = when.time;
  FlowDetails details;
  details.last_clock = when.clock;
  record.details = &details;
  ShortText<254> name;
  return names.find(record, names.keys_of(record), name) ? std::string(name.view()) : "";
}

AnswerTime at_millisecond(unsigned count) { return {count * 1'000'000ULL, count * 1'000'000LL}; }

constexpr ResolvedNames::Budget small_answer_budget{{2048, 1024}, {2048, 512}, 256, 32, 512};

TEST(ResolvedNames, AgreesWithAListOfAllAnswersWhenTimesAreOutOfOrder) {
  struct Told {
    unsigned server;
    AnswerTime when;
  };
  std::mt19937 random(1);
  const auto below = [&](unsigned end) { return static_cast<unsigned>(random() % end); };
  ResolvedNames names({});
  std::vector<Told> all;
  for (unsigned i = 0; i < 5000; ++i) {
    all.push_back({below(3), {at_millisecond(i + below(300)).time, at_millisecond(i).clock}});
    tell_answer(names, 9, all.back().server, std::to_string(i), all.back().when);
  }
  for (unsigned trial = 0; trial < 1000; ++trial) {
    const unsigned server = below(4);
    const AnswerTime limit{at_millisecond(below(5400)).time, at_millisecond(below(5400)).clock};
    std::string expected;
    for (std::size_t i = 0; i < all.size(); ++i) {
      const AnswerTime& when = all[i].when;
      if (all[i].server == server && when.time <= limit.time && when.clock <= limit.clock) {
        expected = std::to_string(i);
      }
    }
    ASSERT_EQ(resolved_for(names, 9, server, limit), expected);
  }
}

TEST(ResolvedNames, AFullStoreGivesTheSameHoweverLateItIsAsked) {
  constexpr unsigned step = 20;
  constexpr unsigned lag = 35'000 / step;
  ResolvedNames names({}, small_answer_budget);
  std::vector<std::string> at_once;
  const auto ask = [&](unsigned i) {
    const unsigned earlier = i - std::min(i, i * 7919 % 12000);
    return resolved_for(names, earlier % 5, earlier, at_millisecond(i * step));
  };
  for (unsigned i = 0; i < 40000; ++i) {
    tell_answer(names, i % 5, i, std::to_string(i), at_millisecond(i * step));
    at_once.push_back(ask(i));
    if (i >= lag) {
      ASSERT_EQ(ask(i - lag), at_once[i - lag]);
    }
  }
  EXPECT_GT(std::ranges::count(at_once, ""), 1000);
  EXPECT_LT(std::ranges::count(at_once, ""), 39000);
  const AnswerCounts counts = names.counts();
  EXPECT_EQ(counts.stored + counts.refused, 40000U);
  EXPECT_EQ(counts.stored - counts.forgotten, (1024U + 512U) / 2);
}

TEST(ResolvedNames, AFloodToOneClientOrToManyLeavesAKnownClientItsNames) {
  for (const unsigned clients : {1U, 1'000'000U}) {
    ResolvedNames names({}, small_answer_budget);
    tell_answer(names, 1, 1, "before", at_millisecond(0));
    for (unsigned i = 1; i <= 100'000; ++i) {
      tell_answer(names, 2 + (i % clients), i, "flood", at_millisecond(i));
      if (i == 50'000) tell_answer(names, 1, 2, "during", at_millisecond(i));
    }
    EXPECT_EQ(resolved_for(names, 1, 1, at_millisecond(100'000)), "before");
    EXPECT_EQ(resolved_for(names, 1, 2, at_millisecond(100'000)), "during");
  }
}

TEST(ResolvedNames, AReaderNeverGetsAnotherAddressesNameWhileWritersWrapTheRing) {
  ResolvedNames names({.live = true}, {{64, 64}, {64, 64}, 64, 32, 64});
  const auto name_of = [](unsigned server) { return std::string(60, char('a' + server)); };
  std::atomic<unsigned> seconds = 0;
  const auto write = [&] {
    for (unsigned now = 0; now < 400'000; now = seconds += 10) {
      tell_answer(names, 1, now / 10 % 26, name_of(now / 10 % 26), at_millisecond(now * 1000));
    }
  };
  const std::jthread one(write);
  const std::jthread other(write);
  for (unsigned i = 0; seconds < 400'000; ++i) {
    const std::string name = resolved_for(names, 1, i % 26, at_millisecond(seconds * 1000));
    ASSERT_TRUE(name.empty() || name == name_of(i % 26)) << name;
  }
}

}  // namespace
}  // namespace flowtab
