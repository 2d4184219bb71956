#include "support/stop.hpp"

#include <atomic>
#include <csignal>

#include "support/clock.hpp"

namespace flowtab {
namespace {

std::atomic<bool> stop{false};
std::atomic<unsigned> hangup_count{0};
std::atomic<long> signalled_at_ms{0};

// timeout(1) and service managers may send one signal twice, so a prompt repeat means nothing.
void on_signal(int number) {
  const long now_ms = (read_clock(CLOCK_MONOTONIC) / 1'000'000) + 1;
  long first = 0;
  if (!signalled_at_ms.compare_exchange_strong(first, now_ms) && now_ms - first >= 1000) {
    std::signal(number, SIG_DFL);
    std::raise(number);
  }
  stop = true;
}

}  // namespace

void stop_on_signals() {
  struct sigaction action{};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

void count_hangups() {
  struct sigaction action{};
  action.sa_handler = [](int /*number*/) { ++hangup_count; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGHUP, &action, nullptr);
}

unsigned hangups() { return hangup_count.load(std::memory_order_relaxed); }

void request_stop() { stop = true; }
void withdraw_stop() { stop = false; }
bool stop_requested() { return stop.load(std::memory_order_relaxed); }
bool stopped_by_signal() { return signalled_at_ms != 0; }

}  // namespace flowtab
