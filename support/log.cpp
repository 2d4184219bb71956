#include "support/log.hpp"

#include <poll.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <mutex>

#include "support/steady_clock.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

std::mutex terminal;
bool progress_shown = false;
bool stalled = false;
std::function<std::string(std::string_view)> log_filter;
SteadyClock::time_point last_progress = SteadyClock::now();

void replace_progress(const std::string& text) {
  // A reader that has stalled must not hold up a probe, or its stop: the line is lost.
  pollfd log{STDERR_FILENO, POLLOUT, 0};
  stalled = poll(&log, 1, stalled ? 0 : 2000) == 0;
  if (stalled) return;
  std::fputs(((progress_shown ? "\r\033[K" : "") + text).c_str(), stderr);
}

}  // namespace

void filter_log(std::function<std::string(std::string_view)> filter) {
  const std::lock_guard lock(terminal);
  log_filter = std::move(filter);
}

void log_line(std::string_view message) {
  const std::lock_guard lock(terminal);
  replace_progress("flowtab: " + printable(log_filter ? log_filter(message) : message) + "\n");
  progress_shown = false;
}

void show_progress(std::string_view message) {
  static const bool on_terminal = isatty(STDERR_FILENO) != 0;
  if (!on_terminal) return;
  const std::lock_guard lock(terminal);
  if (!message.empty() && SteadyClock::now() - last_progress < std::chrono::milliseconds(100))
    return;
  last_progress = SteadyClock::now();
  replace_progress(printable(message));
  progress_shown = !message.empty();
}

}  // namespace flowtab
