#include <netinet/in.h>
#include <netinet/tcp.h>

#include "output/sink/collector.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// A forwarder accepts, tries its own target, and only then closes. So a new connection gets no
// record for this long, or for twice as long as the last one lasted if that was closed early.
constexpr auto first_trial = 500ms;
// Shorter than the silence that ends a stop, and than any likely limit on an idle connection.
constexpr auto longest_trial = 4s;

class TcpSink final : public CollectorSink {
 public:
  TcpSink(Traits traits, const Endpoint& endpoint, Clock& clock)
      : CollectorSink(std::move(traits), endpoint, SOCK_STREAM, clock) {}

  bool send(Messages& unsent, bool /*last*/) override {
    if (!connect()) return true;
    check_connection();
    on_trial_ = clock().now() - connected_at_ < trial_;
    while (write_rest() && !unsent.empty() && (!on_trial_ || unsent.front().is_preamble)) {
      rest_ = take(unsent).bytes.view();
    }
    confirm_acknowledged();
    return true;
  }

  void wait(Duration most) override { wait_for(rest_.empty() ? POLLRDHUP : POLLOUT, most); }

  void close(bool /*last*/) override {
    confirm_acknowledged();
    if (!held().empty()) {
      const linger reset{1, 0};  // or the kernel would go on delivering what is not confirmed
      setsockopt(socket(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    }
    if (!is_connected()) trial_ = first_trial;  // a forwarder would have accepted
    disconnect();
    rest_ = {};
    unconfirmed_bytes_ = 0;
    on_trial_ = true;
  }

 private:
  void connected() override {
    // An idle connection is tested, so that a host that has vanished is noticed in ten seconds.
    set_option(SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(IPPROTO_TCP, TCP_KEEPIDLE, 4);
    set_option(IPPROTO_TCP, TCP_KEEPINTVL, 2);
    set_option(IPPROTO_TCP, TCP_KEEPCNT, 3);
    // What waits in the socket can no longer be summed.
    set_option(IPPROTO_TCP, TCP_NOTSENT_LOWAT, 256 << 10);
    connected_at_ = clock().now();
  }

  // Looking before each write keeps records out of a connection that the collector has closed.
  // TCP_USER_TIMEOUT would also end one to a collector that answers, but is slow to read.
  void check_connection() {
    tcp_info info{};
    socklen_t size = sizeof info;
    if (getsockopt(socket(), IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
        (info.tcpi_retransmits >= 3 || info.tcpi_probes >= 3) && info.tcpi_last_ack_recv > 8000) {
      throw fault_of(ETIMEDOUT, "its host has stopped answering");
    }
    if (!wait_for(POLLRDHUP, {})) return;
    const int code = take_error();
    throw closed(code == 0 ? EPIPE : code);
  }

  Fault closed(int code) {
    if (code != EPIPE && code != ECONNRESET) return fault_of(code);
    const Duration age = clock().now() - connected_at_;
    trial_ = age < longest_trial ? std::clamp<Duration>(2 * age, first_trial, longest_trial)
                                 : first_trial;
    return fault_of(EPIPE, "the connection was accepted, and then closed");
  }

  bool write_rest() {
    while (!rest_.empty()) {
      const ssize_t count = ::send(socket(), rest_.data(), rest_.size(), MSG_NOSIGNAL);
      if (count < 0 && (errno == EAGAIN || errno == EINTR)) return false;
      if (count < 0) throw closed(errno);
      rest_.remove_prefix(static_cast<std::size_t>(count));
      unconfirmed_bytes_ += static_cast<std::size_t>(count);
    }
    return true;
  }

  void confirm_acknowledged() {
    if (on_trial_) return;
    const std::size_t in_socket = std::min(bytes_in_socket(), unconfirmed_bytes_);
    if (const std::size_t now = unconfirmed_bytes_ - in_socket; now > acknowledged_) note_alive();
    while (!held().empty() && held().front().bytes.size() <= unconfirmed_bytes_ - in_socket) {
      unconfirmed_bytes_ -= held().front().bytes.size();
      confirm_oldest(1);
    }
    acknowledged_ = unconfirmed_bytes_ - in_socket;
  }

  Time connected_at_;
  Duration trial_ = first_trial;
  bool on_trial_ = true;
  std::string_view rest_;              // of the newest message
  std::size_t unconfirmed_bytes_ = 0;  // that were written, from the oldest message on
  std::size_t acknowledged_ = 0;       // of the oldest message
};

}  // namespace

std::unique_ptr<Sink> make_tcp_sink(Sink::Traits traits, const Endpoint& endpoint, Clock& clock) {
  return std::make_unique<TcpSink>(std::move(traits), endpoint, clock);
}

}  // namespace flowtab
