#include <gtest/gtest.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "output/format/ipfix/ipfix.hpp"
#include "output/format/text.hpp"
#include "output/sink/file.hpp"
#include "support/text.hpp"
#include "tests/unit/output/fakes.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;
using Policy = Output::Policy;
using test::make_records;

constexpr std::string_view csv_header = "packets,merged_flows,end_reason";

std::shared_ptr<const FileFormat> three_columns() {
  return make_text_format(TextFormat::csv, split(csv_header, ','));
}

struct Arrived {
  Tally tally;
  std::uint64_t sums = 0;

  // Each stream starts with the header, and has it once.
  void read(const std::string& stream) {
    std::istringstream lines(stream);
    std::string line;
    if (!std::getline(lines, line)) return;
    ASSERT_EQ(line, csv_header);
    while (std::getline(lines, line)) {
      const auto cells = split(line, ',');
      tally += {std::stoull(cells.at(1)), std::stoull(cells.at(0))};
      sums += cells.at(2) == "merged" ? 1U : 0U;
    }
  }
};

bool interrupted = false;

/// An output whose thread is played by the test.
struct OutputRig {
  explicit OutputRig(Policy policy, std::size_t queue = 1000, Duration stop_time = 20s,
                     Sink::Traits traits = {.name = "fake", .message_bytes = 256},
                     std::shared_ptr<const Format> format = three_columns())
      : output(std::move(format), std::make_unique<test::FakeSink>(end, clock, std::move(traits)),
               {policy, queue, false, stop_time, [] { return interrupted; }}, clock) {
    interrupted = false;
    clock.meanwhile = [this] { output.step(); };
    testing::internal::CaptureStderr();
  }
  ~OutputRig() {
    if (!log_taken) testing::internal::GetCapturedStderr();
  }

  void write(std::uint64_t count, bool can_wait = true) {
    const auto records = make_records(count, made.records);
    made += tally_of(records);
    output.write(records, [&] { return can_wait; });
  }

  void run_for(Duration time) {
    for (const Time until = clock.now() + time; clock.now() < until;) {
      if (output.step() == Output::Step::idle) clock.advance(20ms);
    }
  }

  /// Returns the seconds that it took.
  double stop() {
    const double began = clock.seconds();
    output.end_of_records();
    while (output.step() != Output::Step::done) continue;
    return clock.seconds() - began;
  }

  Arrived arrived() const {
    Arrived all;
    for (const std::string& stream : end.streams) all.read(stream);
    return all;
  }

  void expect_all_arrived(bool with_sums) const {
    EXPECT_EQ(arrived().tally.records, made.records);
    EXPECT_EQ(arrived().tally.packets, made.packets);
    EXPECT_EQ(arrived().sums != 0, with_sums);
    EXPECT_EQ(output.status().lost.records, 0);
  }

  std::vector<std::string> log() {
    log_taken = true;
    auto lines = split(testing::internal::GetCapturedStderr(), '\n');
    lines.pop_back();
    return lines;
  }

  test::FakeClock clock;
  test::FarEnd end;
  Output output;
  Tally made;
  bool log_taken = false;
};

TEST(Output, AProbeThatIsSlowAtItsStopLosesNoDetail) {
  for (const Duration stop_time : {Duration(100ms), Duration(20s)}) {
    OutputRig rig(Policy::sum, 100, stop_time);
    rig.output.begin_stop();
    rig.run_for(30s);  // the meters are late with their flush
    rig.end.descheduled = 2s;
    rig.write(5000);
    rig.stop();
    rig.expect_all_arrived(false);
  }
}

TEST(Output, TimeWithoutACpuIsNotHeldAgainstASinkThatMakesItWait) {
  OutputRig rig(Policy::sum);
  rig.end.row_time = 10us;
  rig.end.write_bytes = 200;  // so that every message takes a wait
  rig.end.descheduled = 3s;
  rig.write(1000);
  rig.stop();
  rig.expect_all_arrived(false);
}

TEST(Output, AnExceptionWhileQueueingIsACountedLoss) {
  OutputRig rig(Policy::sum, 10);
  rig.output.write(make_records(25), []() -> bool { throw std::bad_alloc(); });
  rig.stop();
  EXPECT_EQ(rig.output.status().sent.records, 10);
  EXPECT_EQ(rig.output.status().lost.records, 15);
}

TEST(Output, AFullQueueWaitsASecondForItsSinkAndThenSums) {
  OutputRig rig(Policy::sum, 100);
  rig.end.stalled = true;
  rig.write(5000);
  EXPECT_NEAR(rig.clock.seconds(), 1, 0.2);
  rig.end.stalled = false;
  rig.stop();
  rig.expect_all_arrived(true);
}

TEST(Output, AWriterWaitsNeitherForASinkThatIsDownNorWithAFullRingBehindIt) {
  for (const bool down : {true, false}) {
    OutputRig rig(Policy::sum, 100);
    rig.end.down = down;
    rig.output.step();
    const double before = rig.clock.seconds();
    rig.write(5000, down);
    EXPECT_EQ(rig.clock.seconds(), before);
    EXPECT_EQ(rig.output.status().merged.records, 4900);
  }
}

TEST(Output, SumsLeaveWhileRecordsKeepComing) {
  OutputRig rig(Policy::sum, 100);
  rig.end.row_time = 1ms;
  for (int i = 0; i < 100; ++i) {
    rig.write(500, false);
    rig.run_for(100ms);
  }
  EXPECT_GT(rig.arrived().tally.records, rig.made.records / 2);
}

TEST(Output, AStopSumsOnlyWhatASlowSinkCannotTakeInTime) {
  OutputRig rig(Policy::sum, 20000, 10s);
  rig.end.row_time = 1ms;
  rig.write(20000);
  EXPECT_LT(rig.stop(), 10);
  rig.expect_all_arrived(true);
  EXPECT_GT(rig.made.records - rig.output.status().merged.records, 3000);
}

TEST(Output, ASinkThatIsSlowButInTimeGetsNoSum) {
  OutputRig rig(Policy::sum, 20000, 10s);
  rig.end.row_time = 1ms;
  rig.write(5000);
  rig.stop();
  rig.expect_all_arrived(false);
}

TEST(Output, ASinkThatComesBackDuringAStopGetsNoSum) {
  OutputRig rig(Policy::sum);
  rig.end.down = true;
  rig.write(1000);
  rig.output.end_of_records();
  rig.run_for(3s);
  rig.end.down = false;
  rig.stop();
  rig.expect_all_arrived(false);
}

TEST(Output, AStopGivesUpAtItsTimeOrAfterFiveSilentSeconds) {
  for (const auto fault : {&test::FarEnd::down, &test::FarEnd::stalled, &test::FarEnd::silent}) {
    for (const auto& [stop_time, seconds] : {std::pair{1s, 1}, {20s, 5}}) {
      OutputRig rig(Policy::sum, 1000, stop_time);
      rig.end.*fault = true;
      rig.write(100);
      rig.run_for(20s);
      EXPECT_NEAR(rig.stop(), seconds, 0.05);
      EXPECT_EQ(rig.output.status().lost.packets, rig.made.packets);
    }
  }
}

TEST(Output, AStalledSinkShowsAsDownUntilItTakesMore) {
  OutputRig rig(Policy::sum);
  rig.end.stalled = true;
  rig.run_for(60s);
  rig.write(1);
  rig.run_for(4900ms);
  EXPECT_EQ(rig.output.health(), Health::fine);
  rig.run_for(200ms);
  EXPECT_EQ(rig.output.health(), Health::down);
  rig.end.stalled = false;
  rig.run_for(100ms);
  EXPECT_EQ(rig.output.health(), Health::fine);
}

TEST(Output, TriesAgainAtGrowingIntervalsAndLogsEachCauseOnce) {
  OutputRig rig(Policy::sum);
  rig.end.down = true;
  rig.write(1);
  rig.run_for(8s);
  const std::vector<double> expected{0, 0.1, 0.3, 0.7, 1.5, 3.1, 5.1, 7.1};
  ASSERT_EQ(rig.end.opened_at.size(), expected.size());
  for (std::size_t i = 0; i < expected.size(); ++i)
    EXPECT_NEAR(rig.end.opened_at[i], expected[i], 0.07);
  rig.end.down = false;
  rig.run_for(3s);
  const auto log = rig.log();
  ASSERT_EQ(log.size(), 2);
  EXPECT_EQ(log[1], "flowtab: export to fake has resumed");
}

TEST(Output, ASinkThatComesAndGoesFloodsNoLogAndItsLastOutageIsTold) {
  OutputRig rig(Policy::sum);
  for (int i = 0; i < 101; ++i) {
    rig.end.down = i % 2 == 0;
    rig.write(1);
    rig.run_for(400ms);
  }
  rig.run_for(30s);
  const auto log = rig.log();
  ASSERT_EQ(log.size(), 21);
  EXPECT_NE(log.back().find("cannot reach"), std::string::npos);
}

TEST(Output, ReplayGivesAnOutageAMinuteHoweverLongItWasIdleBefore) {
  OutputRig rig(Policy::wait);
  rig.write(10);
  rig.run_for(300s);
  rig.end.down = true;
  rig.write(10);
  EXPECT_NEAR(rig.clock.seconds(), 360, 0.1);
  rig.write(10);  // and no second minute
  EXPECT_NEAR(rig.clock.seconds(), 360, 0.1);
  EXPECT_EQ(rig.output.status().lost.records, 20);
  rig.end.down = false;
  rig.run_for(3s);
  rig.write(10);
  rig.stop();
  EXPECT_EQ(rig.arrived().tally.records, 20);
}

TEST(Output, ReplayGivesASinkThatNeverAnsweredThreeSeconds) {
  OutputRig rig(Policy::wait);
  rig.end.down = true;
  rig.write(10);
  EXPECT_NEAR(rig.clock.seconds() + rig.stop(), 3, 0.1);
}

TEST(Output, ReplayWaitsForASlowSinkUntilItIsInterrupted) {
  OutputRig rig(Policy::wait);
  rig.end.row_time = 4s;
  rig.write(100);
  rig.expect_all_arrived(false);
  rig.end.stalled = interrupted = true;
  const double before = rig.clock.seconds();
  rig.write(100);
  EXPECT_NEAR(rig.clock.seconds() - before, 5, 0.1);
  EXPECT_EQ(rig.output.status().lost.records, 100);
  rig.stop();
  const auto log = rig.log();
  ASSERT_EQ(log.size(), 1);
  EXPECT_NE(log[0].find("has stalled"), std::string::npos);
}

TEST(Output, ThePreambleIsRepeatedByTime) {
  OutputRig rig(Policy::sum, 10, 20s, {.name = "fake", .preamble_time = 60s});
  rig.run_for(150s);
  EXPECT_EQ(rig.end.streams.at(0).size(), 3 * (csv_header.size() + 1));
}

// RFC 7011, 10.4.2 and 8.1.
TEST(Output, WhatIsSentAgainFollowsTheTemplatesAndIsNumberedFromZero) {
  OutputRig rig(Policy::sum, 1000, 20s, {.name = "fake"}, ipfix::make_format({}));
  for (const std::uint64_t count : {3U, 5U, 7U}) {
    rig.write(count);
    rig.run_for(100ms);
    rig.end.silent = true;
  }
  rig.end.cut = true;
  rig.end.silent = false;
  rig.stop();
  std::vector<std::pair<unsigned, unsigned>> sets_and_numbers;
  for (std::string_view rest = rig.end.streams.at(1); !rest.empty();) {
    const auto* message = reinterpret_cast<const std::uint8_t*>(rest.data());
    sets_and_numbers.emplace_back(load_be<std::uint16_t>(message + 16),
                                  load_be<std::uint32_t>(message + 8));
    rest.remove_prefix(load_be<std::uint16_t>(message + 2));
  }
  EXPECT_EQ(sets_and_numbers, (decltype(sets_and_numbers){{2, 0}, {256, 0}, {256, 5}}));
}

TEST(Output, AFormatThatThrowsFailsOnlyItsOutput) {
  struct Broken final : Format {
    std::size_t encode(Records /*records*/, std::size_t /*most*/,
                       Messages& /*out*/) const override {
      throw std::bad_alloc();
    }
  };
  for (const Policy policy : {Policy::wait, Policy::sum}) {
    OutputRig rig(policy, 10, 20s, {.name = "fake"}, std::make_shared<Broken>());
    rig.write(100);
    rig.stop();
    EXPECT_EQ(rig.output.health(), Health::failed);
    EXPECT_EQ(rig.output.status().lost.packets, rig.made.packets);
  }
}

void upset(test::FarEnd& end, flowtable::RandomSource& random) {
  end.down = random() % 6 == 0;
  end.stalled = random() % 6 == 0;
  end.silent = random() % 4 == 0;
  end.throws = random() % 10 == 0;
  end.refuses = random() % 10 == 0;
  end.row_time = random() % 3 == 0 ? 5ms : 0ms;
  end.write_bytes = random() % 3 == 0 ? 1 + (random() % 300) : SIZE_MAX;
}

TEST(Output, UnderRandomFaultsEveryRecordArrivesOrIsCountedLost) {
  std::uint64_t lost = 0;
  std::uint64_t merged = 0;
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    SCOPED_TRACE(seed);
    flowtable::RandomSource random(seed);
    const bool healthy = seed % 4 == 0;
    const Policy policy = seed % 3 == 0 ? Policy::wait : Policy::sum;
    OutputRig rig(policy, 1 + (random() % 300), 100ms * (1 + (random() % 30)));
    for (std::uint64_t turns = random() % 20; turns != 0; --turns) {
      if (!healthy) upset(rig.end, random);
      rig.end.cut = random() % 5 == 0;
      rig.end.descheduled = random() % 4 == 0 ? 7s : 0s;
      interrupted |= policy == Policy::wait && rig.end.stalled;  // or it would wait for ever
      if (turns == 2 && policy == Policy::sum) rig.output.begin_stop();
      rig.write(random() % 400);
      rig.run_for(1ms * (random() % 300));
    }
    interrupted = true;
    rig.stop();
    const OutputStatus status = rig.output.status();
    const Arrived arrived = rig.arrived();
    EXPECT_EQ(arrived.tally.records, status.sent.records);
    EXPECT_EQ(arrived.tally.records + status.lost.records, rig.made.records);
    EXPECT_EQ(arrived.tally.packets + status.lost.packets, rig.made.packets);
    EXPECT_EQ(status.queued, 0);
    if (healthy) rig.expect_all_arrived(false);
    lost += status.lost.records;
    merged += status.merged.records;
  }
  EXPECT_GT(lost, 0);
  EXPECT_GT(merged, 0);
}

/// A live output to a real file, whose generations are read as logrotate or an operator ends them.
struct FileRig {
  explicit FileRig(FileOptions options)
      : output(three_columns(), make_file_sink(path, live(std::move(options)), clock),
               {Policy::sum, 100, false, 20s}, clock) {
    clock.meanwhile = [this] { output.step(); };
    output.claim();
    output.open();
  }
  ~FileRig() { std::filesystem::remove_all(folder); }

  static FileOptions live(FileOptions options) {
    options.live = true;
    options.examine = [](auto& at) { return examine_earlier_file(at, *three_columns()); };
    return options;
  }

  void read(const std::filesystem::path& file) {
    std::ostringstream text;
    text << std::ifstream(file).rdbuf();
    arrived.read(text.str());
  }

  void write(std::uint64_t count) {
    const auto records = make_records(count, made.records);
    made += tally_of(records);
    output.write(records, [] { return true; });
    output.step();
  }

  /// Returns how many files there are.
  std::size_t stop() {
    output.end_of_records();
    while (output.step() != Output::Step::done) continue;
    std::size_t files = 0;
    for (const auto& file : std::filesystem::directory_iterator(folder)) {
      EXPECT_EQ(file.path().extension(), ".csv");
      read(file);
      ++files;
    }
    return files;
  }

  std::string folder = mkdtemp((testing::TempDir() + "flowtab-XXXXXX").data());
  std::string path = folder + "/flows.csv";
  test::FakeClock clock;
  Output output;
  Tally made;
  Arrived arrived;
};

TEST(FileOutput, EveryGenerationHasItsHeaderAndNoRecordIsLost) {
  count_hangups();
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    SCOPED_TRACE(seed);
    flowtable::RandomSource random(seed);
    FileRig rig({});
    for (int turn = 0; turn < 30; ++turn) {
      rig.write(random() % 300);
      const std::uint64_t deed = std::filesystem::exists(rig.path) ? random() % 6 : 5;
      if (deed <= 1) rig.read(rig.path);
      if (deed == 0) std::filesystem::resize_file(rig.path, 0);
      if (deed == 1) std::filesystem::remove(rig.path);
      if (deed == 2) std::filesystem::rename(rig.path, rig.path + std::to_string(turn) + ".csv");
      if (deed == 2 || deed == 3) std::raise(SIGHUP);
    }
    rig.stop();
    EXPECT_EQ(rig.arrived.tally.packets, rig.made.packets);
    EXPECT_EQ(rig.arrived.sums, 0);
  }
}

TEST(FileOutput, AFileOfASeriesThatIsEmptiedLeavesNothingBehind) {
  FileRig rig({.rotate_time = 60s});
  rig.write(10);
  rig.output.step();
  std::filesystem::resize_file(*std::filesystem::directory_iterator(rig.folder), 0);
  rig.write(5);
  EXPECT_EQ(rig.stop(), 1);
  EXPECT_EQ(rig.arrived.tally.records, 5);
}

TEST(FileOutput, RotatesByItsClockAndMakesNoFileWithoutARecord) {
  FileRig rig({.rotate_time = 60s});
  for (const auto pause : {30s, 31s, 600s, 59s, 600s}) {
    rig.write(10);
    rig.clock.advance(pause);
    for (int i = 0; i < 3; ++i) rig.output.step();
  }
  EXPECT_EQ(rig.stop(), 3);
  EXPECT_EQ(rig.arrived.tally.packets, rig.made.packets);
}

}  // namespace
}  // namespace flowtab
