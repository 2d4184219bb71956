#include "dataplane/live/port_watch.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace flowtab {

bool PortWatch::Episode::is_news(bool happening, double seconds) {
  if (!happening || seconds - reported < 60) return false;
  reported = seconds;
  return true;
}

std::vector<std::string> PortWatch::observe(const PortStatus& now, double seconds) {
  std::vector<std::string> lines;
  const auto warn = [&](const std::string& text) {
    lines.push_back("warning: " + now.name + ": " + text);
  };
  if (now.link_up && *now.link_up != before_.link_up.value_or(true)) {
    if (*now.link_up) {
      lines.push_back(now.name + ": the link is up");
    } else {
      warn("the link is down; metering goes on when it is back");
    }
  }
  if (drops_.is_news(now.missed.value_or(0) > before_.missed.value_or(0), seconds)) {
    warn(fmt::format(
        "{} dropped so far, because the workers fell behind; {}",
        counted(now.missed.value_or(0), "packet"),
        now.driver == "kernel"
            ? "raise --workers, or give the NIC to DPDK with --pci"
            : "raise --workers, or try --rss ports if 'flowtab top' shows one busy core"));
  }
  if (errors_.is_news(now.errors > before_.errors, seconds)) {
    warn(counted(now.errors, "bad frame") +
         " so far; if they are only too long, raise --mtu, and else check the cable");
  }
  if (starvation_.is_news(now.no_buffer > before_.no_buffer, seconds)) {
    warn("it has run out of packet buffers; raise --mbufs");
  }

  const std::uint64_t counted_now =
      now.packets + now.missed.value_or(0) + now.errors + now.no_buffer;
  if (now.delivered != before_.delivered || counted_now == counted_then_) {
    arrived_at_ = seconds;
    counted_then_ = counted_now;
  }
  const bool rising = counted_now > before_.packets + before_.missed.value_or(0) + before_.errors +
                                        before_.no_buffer;
  const bool never = now.delivered == 0;
  if (silence_.is_news(
          now.link_up.value_or(true) && (rising || never) && seconds - arrived_at_ >= 3, seconds)) {
    warn(
        "the link is up and the port counts packets, but none arrive; raise --mbufs, try --mtu "
        "1500, and run 'flowtab doctor'");
  }
  before_ = now;
  return lines;
}

}  // namespace flowtab
