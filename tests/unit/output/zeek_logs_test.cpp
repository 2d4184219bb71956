#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <map>

#include "output/zeek/escapes.hpp"
#include "output/zeek/log_sink.hpp"
#include "output/zeek/log_writer.hpp"
#include "tests/unit/output/fakes.hpp"

namespace flowtab::zeek {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;
namespace fs = std::filesystem;

std::string escaped(std::string_view text, Place place) {
  std::vector<std::uint8_t> room(longest_escaped(text.size()));
  return {room.data(), put_escaped(room.data(), text, place)};
}

// The cases are those of Zeek's baselines of its logging framework.
TEST(ZeekEscapes, AreThoseOfZeeksWriters) {
  const std::vector<std::array<std::string_view, 3>> cases{
      {"plain, \"quoted\"", "plain, \"quoted\"", R"(plain, \"quoted\")"},
      {"", "(empty)", ""},
      {"-", R"(\x2d)", "-"},
      {"(empty)", R"(\x28empty))", "(empty)"},
      {"\b\f\n\r\t\0\x15"sv, R"(\x08\x0c\x0a\x0d\x09\x00\x15)", R"(\b\f\n\r\t\\x00\\x15)"},
      {"\\x07", R"(\\x07)", R"(\\x07)"},
      {"ñ ₡ 🚀", "ñ ₡ 🚀", "ñ ₡ 🚀"},
      {"\xc3(", R"(\xc3()", R"(\\xc3()"},
      {"\xc0\x81", R"(\xc0\x81)", R"(\\xc0\\x81)"},
      {"\xed\xa0\xa1", R"(\xed\xa0\xa1)", R"(\\xed\\xa0\\xa1)"},
      {"\xf4\x90\x8c\xbc", R"(\xf4\x90\x8c\xbc)", R"(\\xf4\\x90\\x8c\\xbc)"},
      {"\xf4\x80\x8c", R"(\xf4\x80\x8c)", R"(\\xf4\\x80\\x8c)"},
      {"ñ\0"sv, R"(\xc3\xb1\x00)", R"(\\xc3\\xb1\\x00)"}};
  for (const auto& [raw, tsv, json] : cases) {
    EXPECT_EQ(escaped(raw, Place::tsv_cell), tsv);
    EXPECT_EQ(escaped(raw, Place::json_string), json);
  }
  EXPECT_EQ(escaped("a,b", Place::tsv_item), R"(a\x2cb)");
}

TEST(ZeekEscapes, TheShortcutMissesNoByteInAnyPlace) {
  for (const Place place : {Place::tsv_cell, Place::tsv_item, Place::json_string}) {
    for (std::size_t at = 0; at < 11; ++at) {
      for (int byte = 0; byte < 256; ++byte) {
        std::string text(11, 'a');
        text[at] = static_cast<char>(byte);
        std::vector<std::uint8_t> room(longest_escaped(text.size()));
        ASSERT_EQ(escaped(text, place),
                  std::string(room.data(), detail::put_with_escapes(room.data(), text, place)));
      }
    }
  }
}

TEST(RowRing, APatientProducerDeliversRowsOfAnyLengthInOrder) {
  constexpr std::uint16_t rows = 3000;
  const auto text_of = [](std::size_t number) {
    return std::string(number * 37 % 700, static_cast<char>('a' + (number % 26)));
  };
  RowRing ring(4096, [] {});
  const std::jthread producer([&] {
    for (std::uint16_t i = 0; i < rows; ++i) {
      const std::string query = text_of(i);
      const std::array<std::string_view, 2> answers{"first", query};
      const std::array<std::uint32_t, 1> ttls{i};
      ring.put(DnsRow{.id = {}, .trans_id = i, .query = query, .answers = answers, .ttls = ttls});
    }
    ring.publish();
  });
  for (std::size_t next = 0; next < rows; std::this_thread::yield()) {
    ring.consume(2, [&]<class Row>(Log /*log*/, const Row& row) {
      if constexpr (std::is_same_v<Row, DnsRow>) {
        EXPECT_EQ(row.query, text_of(next));
        EXPECT_EQ(row.answers[0], "first");
        EXPECT_EQ(row.answers[1], text_of(next));
        EXPECT_EQ(row.ttls[0], next);
      }
      ++next;
    });
  }
  EXPECT_EQ(ring.take_lost(Log::dns).records, 0);
}

ConnRow conn_row_of(std::uint64_t packets) {
  ConnRow row{};
  row.packets[0] = packets;
  return row;
}

TEST(RowRing, AFloodOfRequestsIsCountedAndLeavesRoomForConnections) {
  RowRing ring(1 << 14, [] {});
  ring.set_patient(false);
  for (int i = 0; i < 1000; ++i) ring.put(DnsRow{.id = {}, .query = "example.org"});
  for (int i = 0; i < 5; ++i) ring.put(conn_row_of(10));
  ring.publish();
  std::map<Log, std::uint64_t> seen;
  ring.consume(SIZE_MAX, [&](Log log, const auto& /*row*/) { ++seen[log]; });
  EXPECT_EQ(seen[Log::conn], 5);
  EXPECT_LT(seen[Log::dns], 1000);
  EXPECT_EQ(seen[Log::dns] + ring.take_lost(Log::dns).records, 1000);
  EXPECT_EQ(ring.take_lost(Log::dns).records, 0);
}

TEST(LogWriter, ALiveLogThatIsDownKeepsItsQueueAndCountsTheRest) {
  test::FakeClock clock;
  test::FarEnd end;
  end.down = true;
  Logs logs;
  logs.outputs.of(Log::conn) = std::make_unique<Output>(
      make_log_framing(Log::conn, Syntax::json),
      std::make_unique<test::FakeSink>(end, clock, Sink::Traits{.name = "fake"}),
      Output::Options{Output::Policy::sum, 100, false, 20s}, clock);
  Output& output = *logs.outputs.of(Log::conn);
  LogWriter writer(logs, [] { return true; });
  RowRing ring(1 << 14, [] {});
  testing::internal::CaptureStderr();
  for (int i = 0; i < 250; ++i) {
    output.step();
    ring.put(conn_row_of(3));
    ring.publish();
    writer.drain(ring, 10, {});
  }
  ring.count_lost(Log::conn, {1, 3});
  writer.drain(ring, 10, {});
  EXPECT_EQ(output.status().queued, 100);
  end.down = false;
  output.end_of_records();
  while (output.step() != Output::Step::done) continue;
  testing::internal::GetCapturedStderr();
  const OutputStatus status = output.status();
  EXPECT_EQ(std::ranges::count(end.streams.at(0), '\n'), 100);
  EXPECT_EQ(status.sent.records, 100);
  EXPECT_EQ(status.lost.records, 151);
  EXPECT_EQ(status.sent.packets + status.lost.packets, 251 * 3);
}

TEST(LogSink, RotatesOnTheHourIntoTheFolderOfTheDayThatItBegan) {
  const fs::path folder = fs::path(testing::TempDir()) / ("zeek-" + std::to_string(getpid()));
  Duration now = 1'769'902'200s;  // 2026-01-31 23:30:00
  Output output(
      make_log_framing(Log::dns, Syntax::tsv),
      make_log_sink(folder / "dns.log", std::make_shared<LogFolder>(folder, nullptr), Syntax::tsv,
                    {.live = true, .rotate_time = 1h}, [&] { return now.count(); }),
      {Output::Policy::sum, 100, false, 20s});
  const auto pass = [&](Duration time, std::string_view row) {
    now += time;
    for (int i = 0; i < 3; ++i) output.step();
    if (row.empty()) return;
    Message message{.bytes = {}, .tally = {1, 0}, .rows = 1};
    message.bytes.append(row);
    output.write(std::move(message), [] { return true; });
    output.step();
  };
  output.open();
  pass(0s, "a\n");
  pass(1799s, "b\n");
  pass(1s, "");
  pass(1h, "c\n");
  pass(1h, "d\n");
  pass(-1h, "e\n");  // the clock is set back
  pass(1h, "f\n");
  output.end_of_records();
  while (output.step() != Output::Step::done) continue;

  std::map<std::string, std::string> ends;
  for (const auto& entry : fs::recursive_directory_iterator(folder)) {
    if (entry.is_directory()) continue;
    std::ifstream file(entry.path());
    const std::string text(std::istreambuf_iterator<char>(file), {});
    EXPECT_TRUE(text.starts_with("#separator"));
    ends[fs::relative(entry.path(), folder)] =
        text.substr(text.find('\n', text.find("#types")) + 1);
  }
  fs::remove_all(folder);
  const std::map<std::string, std::string> expected{
      {"2026-01-31/dns.23:30:00-00:00:00.log", "a\nb\n#close\t2026-02-01-00-00-00\n"},
      {"2026-02-01/dns.01:00:00-02:00:00.log", "c\n#close\t2026-02-01-02-00-00\n"},
      {"2026-02-01/dns.02:00:00-01:00:00.log", "d\n#close\t2026-02-01-01-00-00\n"},
      {"2026-02-01/dns.01:00:00-02:00:00-2.log", "e\n#close\t2026-02-01-02-00-00\n"},
      {"dns.log", "f\n#close\t2026-02-01-02-00-00\n"}};
  EXPECT_EQ(ends, expected);
}

}  // namespace
}  // namespace flowtab::zeek
