#pragma once

#include <functional>
#include <vector>

#include "output/output.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::test {

class FakeClock final : public Clock {
 public:
  Time now() const override { return now_; }
  void sleep(Duration time) override {
    now_ += time;
    if (meanwhile) meanwhile();
  }
  void advance(Duration time) { now_ += time; }
  double seconds() const { return std::chrono::duration<double>(now_ - start).count(); }

  /// Stands for the output's thread, while a writer sleeps.
  std::function<void()> meanwhile;

 private:
  static constexpr Time start{std::chrono::hours(1)};
  Time now_ = start;
};

/// Distinct flows, numbered from `first`.
inline std::vector<FlowRecord> make_records(std::uint64_t count, std::uint64_t first = 0) {
  std::vector<FlowRecord> records(count);
  for (std::uint64_t i = 0; i < count; ++i) {
    records[i].tuple = tcp4(first + i + 1, (first + i) * 2654435761, 1000, 80);
    records[i].packets = 1 + ((first + i) % 7);
  }
  return records;
}

/// The far end of a FakeSink, and how it behaves.
struct FarEnd {
  bool down = false;     ///< refuses, and ends the stream
  bool stalled = false;  ///< takes nothing
  bool silent = false;   ///< takes, and confirms nothing
  bool cut = false;      ///< the stream ends in good order, as at a rotation
  bool throws = false;   ///< something that is no Fault
  bool refuses = false;  ///< the next message, for good
  Duration row_time{};
  Duration descheduled{};  ///< lost to other processes, in every call
  std::size_t write_bytes = SIZE_MAX;

  std::vector<std::string> streams;
  std::vector<double> opened_at;
};

class FakeSink final : public Sink {
 public:
  FakeSink(FarEnd& end, FakeClock& clock, Traits traits)
      : Sink(std::move(traits), clock), end_(end), clock_(clock) {}

  Stream open() override {
    end_.opened_at.push_back(clock_.seconds());
    check();
    end_.streams.emplace_back();
    return {};
  }

  bool send(Messages& unsent, bool /*last*/) override {
    clock_.advance(end_.descheduled);
    check();
    if (std::exchange(end_.cut, false)) return false;
    while (!end_.stalled && !unsent.empty() && clock_.now() >= ready_) {
      written_ += std::min(end_.write_bytes, unsent.front().bytes.size() - written_);
      if (written_ < unsent.front().bytes.size()) break;
      written_ = 0;
      ready_ = clock_.now() + (end_.row_time * take(unsent).rows);
    }
    for (; !end_.silent && !held().empty(); held().pop_front()) {
      if (held().front().rows != 0 && std::exchange(end_.refuses, false)) {
        refuse(held().front());
      } else {
        end_.streams.back() += held().front().bytes.view();
        confirm(held().front());
      }
    }
    return true;
  }

  void wait(Duration most) override { clock_.advance(most + end_.descheduled); }
  void close(bool /*last*/) override { written_ = 0; }

 private:
  void check() {
    if (std::exchange(end_.throws, false)) throw std::logic_error("unforeseen");
    if (end_.down)
      throw unreachable(ECONNREFUSED, "refused at " + std::to_string(clock_.seconds()));
  }

  FarEnd& end_;
  FakeClock& clock_;
  Time ready_;
  std::size_t written_ = 0;
};

}  // namespace flowtab::test
