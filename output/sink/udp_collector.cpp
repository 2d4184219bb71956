#include <netinet/in.h>

#include <algorithm>

#include "output/sink/collector.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// What IPv6's least MTU of 1280 leaves, so that no path drops or fragments it.
constexpr std::size_t datagram_bytes = 1232;

// A refusal from another host comes within a round trip.
constexpr auto refusal_time = 100ms;
// Linux answers another host's datagrams to a closed port at most once a second, so after a fault
// silence means something only if it lasts longer, while the templates are sent again and again.
constexpr auto remote_trial_time = 2500ms;
constexpr auto trial_interval = 600ms;

bool is_on_this_host(int socket) {
  sockaddr_in6 near{};
  sockaddr_in6 far{};
  socklen_t size = sizeof near;
  getsockname(socket, reinterpret_cast<sockaddr*>(&near), &size);
  getpeername(socket, reinterpret_cast<sockaddr*>(&far), &size);
  near.sin6_port = far.sin6_port = 0;
  const bool loopback = far.sin6_family == AF_INET && (ntohl(far.sin6_flowinfo) >> 24) == 127;
  return loopback || std::memcmp(&near, &far, size) == 0;
}

class UdpSink final : public CollectorSink {
 public:
  UdpSink(Traits traits, const Endpoint& endpoint, double records_per_second, Clock& clock)
      : CollectorSink(std::move(traits), endpoint, SOCK_DGRAM, clock),
        record_time_(records_per_second > 0 ? 1 / records_per_second : 0) {}

  bool send(Messages& unsent, bool last) override {
    if (!connect()) return true;
    const Time now = clock().now();
    if (const int code = take_error(); code != 0) fail(code);
    if (on_trial_) stand_trial(now);
    // No credit builds up while idle: it is bursts that overflow a collector's socket.
    while (!unsent.empty() && (on_trial_ ? unsent.front().is_preamble : next_send_ <= now + 1ms) &&
           transmit(unsent.front())) {
      next_send_ = std::max(next_send_, now) +
                   std::chrono::duration_cast<Duration>(record_time_ * take(unsent).rows);
      sent_at_.push_back(now);
    }
    if (!on_trial_) confirm_unrefused(now, last && unsent.empty());
    return true;
  }

  void close(bool last) override {
    if (last && !on_trial_) confirm_oldest(held().size());
    disconnect();
    sent_at_.clear();
    on_trial_ = has_failed_ = true;
  }

 private:
  void connected() override {
    // Without this an unreachable host would go unreported.
    set_option(IPPROTO_IP, IP_RECVERR, 1);
    set_option(IPPROTO_IPV6, IPV6_RECVERR, 1);
    // A router with a still smaller MTU may fragment.
    set_option(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    local_ = is_on_this_host(socket());
    templates_sent_ = clock().now();
    const auto brief = has_failed_ || !local_ ? refusal_time : 0ms;
    trial_end_ = templates_sent_ + (has_failed_ && !local_ ? remote_trial_time : brief);
  }

  // The templates are the test: a host with no collector refuses them, and records wait. Datagrams
  // stay in the socket while the next hop does not answer.
  void stand_trial(Time now) {
    if (held().empty()) return;
    on_trial_ = now < trial_end_ || (!local_ && bytes_in_socket() != 0);
    if (!on_trial_ || now - templates_sent_ < trial_interval) return;
    templates_sent_ = now;
    for (const Message& templates : held()) transmit(templates);
  }

  // A full queue on the way out passes, as a full socket does.
  bool transmit(const Message& message) {
    if (::send(socket(), message.bytes.data(), message.bytes.size(), 0) >= 0) return true;
    if (errno != EAGAIN && errno != ENOBUFS && errno != EINTR) fail(errno);
    return false;
  }

  // On this host a refusal is there by the next call.
  void confirm_unrefused(Time now, bool at_end) {
    if (at_end && local_) {
      if (const int code = take_error(); code != 0) fail(code);
    }
    while (!sent_at_.empty() &&
           (now - sent_at_.front() > refusal_time || (local_ && (at_end || sent_at_.size() > 1)))) {
      confirm_oldest(1);
      sent_at_.pop_front();
    }
  }

  // An ICMP error quotes its datagram, whose header is like no other's. Those before it arrived.
  [[noreturn]] void fail(int code) {
    std::array<char, 20> quote{};
    if (!on_trial_ && recv(socket(), quote.data(), quote.size(), MSG_ERRQUEUE) == 20) {
      const auto refused = std::ranges::find_if(held(), [&](const Message& message) {
        return message.bytes.view().starts_with({quote.data(), quote.size()});
      });
      if (refused != held().end())
        confirm_oldest(static_cast<std::size_t>(refused - held().begin()));
    }
    throw fault_of(code);
  }

  std::chrono::duration<double> record_time_;
  bool local_ = false;
  bool on_trial_ = true;
  bool has_failed_ = false;
  std::deque<Time> sent_at_;  // for each message that is held
  Time trial_end_;
  Time templates_sent_;
  Time next_send_;
};

}  // namespace

std::unique_ptr<Sink> make_udp_sink(Sink::Traits traits, const Endpoint& endpoint,
                                    double records_per_second, Clock& clock) {
  traits.message_bytes = datagram_bytes;
  return std::make_unique<UdpSink>(std::move(traits), endpoint, records_per_second, clock);
}

}  // namespace flowtab
