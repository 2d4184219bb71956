#include <sys/socket.h>

#include <thread>

#include "dataplane/export/destination/collector.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t datagram_bytes = 1400;  // fits a 1500-byte path, with IPv6 and a tunnel

class UdpCollector final : public Destination {
 public:
  explicit UdpCollector(const CollectorOptions& options)
      : Destination(options.url), options_(options), session_(options.session) {}

  std::size_t accept(Records records) override {
    if (!ready()) return 0;
    pace();
    buffer_.clear();
    const std::size_t count = session_.write_data(records, datagram_bytes, buffer_);
    send_buffer(tally_of(records.first(count)));
    ++messages_since_templates_;
    if (options_.records_per_second > 0) {
      next_send_ += std::chrono::nanoseconds(static_cast<std::int64_t>(
          1e9 * static_cast<double>(count) / options_.records_per_second));
    }
    return count;
  }

  void tick() override { ready(); }

  bool drain() override {
    if (socket_) refused();
    return true;
  }

  void close() override { count_sent(std::exchange(unconfirmed_, {})); }

 private:
  bool ready() {
    if (socket_ && !refused()) {
      const auto now = SteadyClock::now();
      if (now - last_sent_ > 100ms) count_sent(std::exchange(unconfirmed_, {}));
      if (now - templates_sent_ >= options_.template_time ||
          messages_since_templates_ >= options_.template_messages) {
        send_templates();
      }
    } else if (backoff_.may_try()) {
      reconnect();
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
    session_ = ipfix::Session(options_.session);  // a new source port is a new session
    send_templates();
    if (socket_ && ledger().health == Health::down) socket_.wait_for(0, 100ms);
    if (!socket_ || refused()) return;
    set_health(Health::fine);
    backoff_.succeeded();
  }

  void send_templates() {
    buffer_.clear();
    session_.write_templates(buffer_);
    templates_sent_ = SteadyClock::now();
    messages_since_templates_ = 0;
    send_buffer({});
  }

  void send_buffer(const Tally& tally) {
    socket_.wait_for(POLLOUT, 1s);
    if (send(socket_.get(), buffer_.data(), buffer_.size(), 0) < 0) {
      count_lost(tally);
      fail(error_text());
      return;
    }
    count_sent(std::exchange(unconfirmed_, tally));
    last_sent_ = SteadyClock::now();
  }

  // An ICMP error speaks of an earlier datagram: take it to be the last one.
  bool refused() {
    const int code = take_socket_error(socket_);
    if (code != 0) fail(error_text(code));
    return code != 0;
  }

  void fail(const std::string& cause) {
    count_lost(std::exchange(unconfirmed_, {}));
    socket_ = Descriptor();
    backoff_.failed();
    set_health(Health::down, cause + "; check that the collector listens there");
  }

  // No credit builds up while idle: it is bursts that overflow a collector's socket.
  void pace() {
    const auto now = SteadyClock::now();
    if (next_send_ > now + 500us) std::this_thread::sleep_until(next_send_);
    next_send_ = std::max(next_send_, now);
  }

  CollectorOptions options_;
  ipfix::Session session_;
  Descriptor socket_;
  Backoff backoff_;
  unsigned attempts_ = 0;
  ByteBuffer buffer_;
  Tally unconfirmed_;
  std::uint64_t messages_since_templates_ = 0;
  SteadyClock::time_point templates_sent_;
  SteadyClock::time_point last_sent_;
  SteadyClock::time_point next_send_;
};

}  // namespace

std::unique_ptr<Destination> make_udp_collector(const CollectorOptions& options) {
  return std::make_unique<UdpCollector>(options);
}

}  // namespace flowtab
