#include "dataplane/live/port_watch.hpp"

#include <fmt/core.h>

#include "support/text.hpp"

namespace flowtab {

bool PortWatch::Episode::is_news(bool happening, double seconds) {
  if (!happening || seconds - reported < 60) return false;
  reported = seconds;
  return true;
}

std::vector<std::string> PortWatch::losses(const PortStatus& now, double seconds) {
  const auto overflowed = [](const PortStatus& port) {
    return port.missed.value_or(0) - port.missed_by_interface - port.missed_unreadable;
  };
  const bool kernel = now.driver == "kernel";
  const std::string interface = kernel && now.name != "any" ? now.name : "INTERFACE";
  std::vector<std::string> texts;
  if (drops_.is_news(overflowed(now) > overflowed(before_), seconds)) {
    texts.push_back(fmt::format(
        "{} dropped so far, because the workers fell behind; {}",
        counted(overflowed(now), "packet"),
        kernel ? "raise --workers, or give the NIC to DPDK with --pci"
               : "raise --workers, or try --rss ports if 'flowtab top' shows one busy core"));
  }
  if (interface_drops_.is_news(now.missed_by_interface > before_.missed_by_interface, seconds)) {
    texts.push_back(fmt::format(
        "{0} dropped so far by the interface itself; if frames are too long, try 'ip link set {1} "
        "mtu 9000', and else enlarge its ring with 'ethtool -G {1} rx 4096'",
        counted(now.missed_by_interface, "packet"), interface));
  }
  if (unreadable_.is_news(now.missed_unreadable > before_.missed_unreadable, seconds)) {
    texts.push_back(counted(now.missed_unreadable, "packet") +
                    " dropped so far, because the kernel could not describe them; if it goes on, "
                    "turn off UDP fragmentation offload (UFO) or SCTP segmentation at the sender");
  }
  if (errors_.is_news(now.errors > before_.errors, seconds)) {
    texts.push_back(fmt::format(
        "{} so far; if they are only too long, {}, and else check the cable",
        counted(now.errors, "bad frame"),
        kernel ? fmt::format("try 'ip link set {} mtu 9000'", interface) : "raise --mtu"));
  }
  if (starvation_.is_news(now.no_buffer > before_.no_buffer, seconds)) {
    texts.emplace_back("it has run out of packet buffers; raise --mbufs");
  }
  return texts;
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
  for (const std::string& loss : losses(now, seconds)) warn(loss);

  const std::uint64_t counted_now =
      now.packets + now.missed.value_or(0) + now.errors + now.no_buffer;
  if (now.delivered != before_.delivered || counted_now == counted_then_) {
    arrived_at_ = seconds;
    counted_then_ = counted_now;
  }
  const bool rising = counted_now > before_.packets + before_.missed.value_or(0) + before_.errors +
                                        before_.no_buffer;
  const bool never = now.delivered == 0;
  // A kernel port counts only what arrives or has a warning of its own.
  if (now.driver != "kernel" &&
      silence_.is_news(
          now.link_up.value_or(true) && (rising || never) && seconds - arrived_at_ >= 3, seconds)) {
    warn(
        "the link is up and the port counts packets, but none arrive; raise --mbufs, try --mtu "
        "1500, and run 'flowtab doctor'");
  }
  before_ = now;
  return lines;
}

}  // namespace flowtab
