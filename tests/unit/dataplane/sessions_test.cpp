#include "dataplane/sessions/sessions.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "dataplane/connections/row_ring.hpp"
#include "dataplane/sessions/ordered_stream.hpp"

namespace flowtab::zeek {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t small_memory = 1 << 20;

/// Writes '?' for each missing byte.
struct Transcript {
  std::string text;
  std::size_t skips_until = 0;

  std::uint64_t skippable() const { return skips_until - std::min(skips_until, text.size()); }
  void read(Piece piece) { piece.missing() ? text.append(piece.size, '?') : text += piece.text(); }
};

struct Ordering : testing::Test {
  void add(std::uint64_t offset, std::string_view captured, std::size_t cut = 0) {
    stream.add(offset, as_bytes(captured), static_cast<std::uint32_t>(captured.size() + cut), seen);
  }

  SessionMemory memory{small_memory};
  OrderedStream stream{memory};
  Transcript seen;
};

TEST_F(Ordering, GivesEachByteOnceWhateverTheOrderAndOverlap) {
  std::mt19937 random(1);
  std::string sent;
  for (int round = 0; round < 200; ++round) {
    std::vector<std::pair<std::size_t, std::size_t>> segments;
    for (int i = 0; i < 20; ++i) {
      const std::size_t start = sent.size() - std::min<std::size_t>(sent.size(), random() % 3 * 9);
      for (auto left = 1 + (random() % 30); left != 0; --left) sent += static_cast<char>(random());
      segments.insert(segments.end(), 1 + (random() % 2), {start, sent.size() - start});
    }
    std::ranges::shuffle(segments, random);
    for (const auto& [start, size] : segments)
      add(start, std::string_view(sent).substr(start, size));
    ASSERT_EQ(seen.text, sent);
    ASSERT_EQ(memory.in_use(), 0U);
  }
}

TEST_F(Ordering, GivesUpAHoleOnceAllOfItIsAcknowledged) {
  add(0, "ab", 1);
  add(6, "gh");
  stream.acknowledge(5, seen);
  EXPECT_EQ(seen.text, "ab?");
  stream.acknowledge(6, seen);
  EXPECT_EQ(seen.text, "ab????gh");
}

TEST_F(Ordering, CopiesNothingBehindAHoleThatTheReaderSkips) {
  seen.skips_until = 4;
  add(4, "ef");
  EXPECT_EQ(seen.text, "????ef");
  EXPECT_EQ(memory.in_use(), 0U);
}

TEST_F(Ordering, HoldsNoMoreThanItsLimit) {
  for (std::size_t i = 1; i <= OrderedStream::most_held_segments; ++i) add(i, "x");
  EXPECT_EQ(seen.text, "");
  add(OrderedStream::most_held_segments + 1, "x");
  EXPECT_EQ(seen.text, '?' + std::string(OrderedStream::most_held_segments + 1, 'x'));
}

TEST(SessionMemory, ServesAnySizeAfterAFloodOfAnotherAndNeverTwice) {
  SessionMemory memory(small_memory);
  std::mt19937 random(2);
  for (std::size_t round = 0; round < 40; ++round) {
    const std::size_t size = 200 + (random() % (300U << round % 9));
    std::vector<std::pmr::string> blocks;
    while (memory.has_room()) blocks.emplace_back(size, static_cast<char>(blocks.size()), &memory);
    ASSERT_GT(blocks.size() * size, small_memory / 3);
    for (std::size_t i = 0; i < blocks.size(); i += 2) {
      release(blocks[i]);
      blocks[i].assign(size, static_cast<char>(i));
    }
    for (std::size_t i = 0; i < blocks.size(); ++i) {
      ASSERT_EQ(std::string_view(blocks[i]), std::string(size, static_cast<char>(i)));
    }
    std::ranges::shuffle(blocks, random);
  }
  EXPECT_EQ(memory.in_use(), 0U);
}

constexpr auto dns_query = "\0\7\1\0\0\1\0\0\0\0\0\0\1a\0\0\1\0\1"sv;
constexpr auto http_request = "GET / HTTP/1.1\r\nHost: a\r\n\r\n"sv;

/// Connections that each send one payload, and end when they are told to.
class Requests {
 public:
  explicit Requests(bool live, std::size_t memory = 4 * small_memory)
      : sessions_(ring_, memory, live) {}

  void send(Log log, std::int64_t clock) {
    const bool dns = log == Log::dns;
    ConnectionId id{};
    id.tuple.proto = dns ? ip_proto::udp : ip_proto::tcp;
    id.tuple.dst_port = dns ? 53 : 80;
    const inspect::Bytes payload = as_bytes(dns ? dns_query : http_request);
    sessions_.see(open_.emplace_back(), {id, services_, 0, payload,
                                         static_cast<std::uint32_t>(payload.size()), 0, clock});
  }

  void end_all() {
    for (SessionState& each : open_) {
      sessions_.end(each, {}, services_, 0);
      ring_.publish();
      ring_.consume(SIZE_MAX, [&](Log log, const auto&) { ++rows[log]; });
    }
    open_.clear();
    for (const Log log : {Log::dns, Log::http}) lost[log] += ring_.take_lost(log).records;
  }

  std::size_t memory_in_use() const { return sessions_.memory_in_use(); }

  std::map<Log, std::uint64_t> rows;
  std::map<Log, std::uint64_t> lost;

 private:
  RowRing ring_{1 << 20, [] {}};
  Sessions sessions_;
  Services services_;
  std::vector<SessionState> open_;
};

TEST(Sessions, QueriesThatFillTheirMemoryAreCountedAndLeaveRoomForTcp) {
  Requests requests(false);
  for (int i = 0; i < 20'000; ++i) requests.send(Log::dns, 0);
  for (int i = 0; i < 100; ++i) requests.send(Log::http, 0);
  EXPECT_LT(requests.memory_in_use(), 3 * small_memory);
  requests.end_all();
  EXPECT_GT(requests.lost[Log::dns], 1000U);
  EXPECT_EQ(requests.rows[Log::dns] + requests.lost[Log::dns], 20'000U);
  EXPECT_EQ(requests.rows[Log::http], 100U);
  EXPECT_EQ(requests.memory_in_use(), 0U);
}

TEST(Sessions, RequestsThatFillTheMemoryLeaveRoomForUdpEveryTime) {
  Requests requests(false, 16 * small_memory);
  for (int round = 0; round < 2; ++round) {
    for (int i = 0; i < 20'000; ++i) requests.send(Log::http, 0);
    for (int i = 0; i < 4000; ++i) requests.send(Log::dns, 0);
    requests.end_all();
  }
  EXPECT_GT(requests.lost[Log::http], 1000U);
  EXPECT_EQ(requests.rows[Log::dns], 8000U);
}

TEST(Sessions, LiveAFloodOfRequestsCostsOnlyRowsOfItsOwnKindAndEachIsCounted) {
  for (const auto& [flood, other] :
       {std::pair{Log::dns, Log::http}, std::pair{Log::http, Log::dns}}) {
    Requests requests(true);
    for (std::int64_t i = 0; i < 20'000; ++i) {
      const std::int64_t clock = 1'000'000'000 + (100 * i);
      requests.send(flood, clock);
      if (i % 200 != 199) continue;
      requests.send(other, clock);
      requests.end_all();
    }
    EXPECT_GT(requests.lost[flood], 5000U);
    EXPECT_EQ(requests.rows[flood] + requests.lost[flood], 20'000U);
    EXPECT_EQ(requests.rows[other], 100U);
  }
}

}  // namespace
}  // namespace flowtab::zeek
