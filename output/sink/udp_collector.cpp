#include <linux/sockios.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <deque>
#include <thread>

#include "output/format/ipfix/session.hpp"
#include "output/sink/collector.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t datagram_bytes = 1400;  // fits a 1500-byte path, with IPv6 and a tunnel

// Linux answers another host's datagrams to a closed port at most once a second, so silence means
// something only if it lasts longer.
constexpr auto remote_trial_time = 2500ms;
constexpr auto trial_interval = 600ms;

bool is_on_this_host(const Descriptor& socket) {
  sockaddr_in6 near{};
  sockaddr_in6 far{};
  socklen_t size = sizeof near;
  getsockname(socket.get(), reinterpret_cast<sockaddr*>(&near), &size);
  getpeername(socket.get(), reinterpret_cast<sockaddr*>(&far), &size);
  near.sin6_port = far.sin6_port = 0;
  const bool loopback = far.sin6_family == AF_INET && (ntohl(far.sin6_flowinfo) >> 24) == 127;
  return loopback || std::memcmp(&near, &far, size) == 0;
}

class UdpCollector final : public Destination {
 public:
  explicit UdpCollector(const CollectorOptions& options)
      : Destination(options.url), options_(options), session_(options.session) {}

  std::size_t accept(Records records) override {
    if (!ready() || !pace()) return 0;
    std::size_t count = 0;
    while (count == 0) {
      buffer_.clear();
      count = session_.write_data(records, datagram_bytes, buffer_);
      send_buffer(tally_of(records.first(count)));
      ++messages_since_templates_;
    }
    if (options_.records_per_second > 0) {
      next_send_ += std::chrono::nanoseconds(static_cast<std::int64_t>(
          1e9 * static_cast<double>(count) / options_.records_per_second));
    }
    return count;
  }

  void tick() override { ready(); }

  bool drain() override {
    if (socket_ && !refused()) confirm();
    return local_ || unconfirmed_.empty();
  }

  void close() override {
    for (const Datagram& datagram : unconfirmed_) count_sent(datagram.tally);
  }

 private:
  struct Datagram {
    SteadyClock::time_point sent;
    Tally tally;
  };

  bool ready() {
    if ((!socket_ || refused()) && backoff_.may_try()) reconnect();
    if (!socket_) return false;
    const auto now = SteadyClock::now();
    if (on_trial_) return stand_trial(now);
    confirm();
    if (now - templates_sent_ >= options_.template_time ||
        messages_since_templates_ >= options_.template_messages) {
      send_templates();
    }
    return static_cast<bool>(socket_);
  }

  // The templates double as a probe: a host with no collector refuses them, and records wait.
  void reconnect() {
    try {
      socket_ = connect_to(options_.endpoint, SOCK_DGRAM, attempts_++);
    } catch (const Failure& fault) {
      fail(fault.what());
      return;
    }
    const int on = 1;  // or an unreachable host would go unreported
    setsockopt(socket_.get(), IPPROTO_IP, IP_RECVERR, &on, sizeof on);
    setsockopt(socket_.get(), IPPROTO_IPV6, IPV6_RECVERR, &on, sizeof on);
    local_ = is_on_this_host(socket_);
    const bool was_down = ledger().health == Health::down;
    const auto brief = was_down || !local_ ? 100ms : 0ms;
    trial_end_ = SteadyClock::now() + (was_down && !local_ ? remote_trial_time : brief);
    on_trial_ = true;
    session_ = ipfix::Session(options_.session);  // a new source port is a new session
    send_templates();
  }

  bool stand_trial(SteadyClock::time_point now) {
    if (now - templates_sent_ >= trial_interval) send_templates();
    if (!socket_ || refused() || now < trial_end_) return false;
    int unsent = 0;  // datagrams wait in the socket while the next hop does not answer
    if (ioctl(socket_.get(), SIOCOUTQ, &unsent) == 0 && unsent != 0 && !local_) return false;
    on_trial_ = false;
    set_health(Health::fine);
    backoff_.succeeded();
    return true;
  }

  void send_templates() {
    unsigned next = 0;
    do {
      buffer_.clear();
      next = session_.write_templates(buffer_, datagram_bytes, next);
      send_buffer({});
    } while (next != 0 && socket_);
    templates_sent_ = SteadyClock::now();
    messages_since_templates_ = 0;
  }

  void send_buffer(const Tally& tally) {
    // A full queue on the way out passes, as a full socket does.
    const auto deadline = SteadyClock::now() + 1s;
    while (send(socket_.get(), buffer_.data(), buffer_.size(), 0) < 0) {
      const int code = errno;
      if ((code != EAGAIN && code != ENOBUFS) || SteadyClock::now() > deadline) {
        count_lost(tally);
        fail(code == EAGAIN ? "datagrams do not leave this host" : error_text(code));
        return;
      }
      std::this_thread::sleep_for(200us);
    }
    if (tally.records != 0) unconfirmed_.push_back({SteadyClock::now(), tally});
  }

  // A refusal speaks of an earlier datagram: the last one on this host, and from another host any
  // that was sent within a round trip.
  void confirm() {
    const auto old = SteadyClock::now() - 100ms;
    while (!unconfirmed_.empty() &&
           (unconfirmed_.front().sent < old || (local_ && unconfirmed_.size() > 1))) {
      count_sent(unconfirmed_.front().tally);
      unconfirmed_.pop_front();
    }
  }

  bool refused() {
    const int code = take_socket_error(socket_);
    if (code != 0) fail(error_text(code));
    return code != 0;
  }

  void fail(const std::string& cause) {
    confirm();
    for (const Datagram& datagram : std::exchange(unconfirmed_, {})) count_lost(datagram.tally);
    socket_ = Descriptor();
    backoff_.failed();
    set_health(Health::down, cause + "; check that the collector listens there");
  }

  // No credit builds up while idle: it is bursts that overflow a collector's socket.
  bool pace() {
    const auto now = SteadyClock::now();
    if (next_send_ > now + 100ms) return false;
    if (next_send_ > now + 500us) std::this_thread::sleep_until(next_send_);
    next_send_ = std::max(next_send_, now);
    return true;
  }

  CollectorOptions options_;
  ipfix::Session session_;
  Descriptor socket_;
  bool local_ = false;
  bool on_trial_ = false;
  Backoff backoff_;
  unsigned attempts_ = 0;
  ByteBuffer buffer_;
  std::deque<Datagram> unconfirmed_;
  std::uint64_t messages_since_templates_ = 0;
  SteadyClock::time_point trial_end_;
  SteadyClock::time_point templates_sent_;
  SteadyClock::time_point next_send_;
};

}  // namespace

std::unique_ptr<Destination> make_udp_collector(const CollectorOptions& options) {
  return std::make_unique<UdpCollector>(options);
}

}  // namespace flowtab
