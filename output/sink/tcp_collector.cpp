#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <deque>

#include "output/format/ipfix/session.hpp"
#include "output/sink/collector.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

// An idle connection is probed, so that a host that has vanished is noticed in about ten seconds.
void keep_alive(const Descriptor& socket) {
  const int on = 1;
  setsockopt(socket.get(), SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
  for (const auto& [option, value] :
       {std::pair{TCP_KEEPIDLE, 4}, {TCP_KEEPINTVL, 2}, {TCP_KEEPCNT, 3}}) {
    setsockopt(socket.get(), IPPROTO_TCP, option, &value, sizeof value);
  }
}

// TCP_USER_TIMEOUT would also end a connection to a collector that answers, but is slow to read.
bool has_vanished(const Descriptor& socket) {
  tcp_info info{};
  socklen_t size = sizeof info;
  return getsockopt(socket.get(), IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
         (info.tcpi_retransmits >= 3 || info.tcpi_probes >= 3) && info.tcpi_last_ack_recv > 8000;
}

class TcpCollector final : public Destination {
 public:
  explicit TcpCollector(const CollectorOptions& options)
      : Destination(options.url), options_(options), session_(options.session) {}

  std::size_t accept(Records records) override {
    if (!ready() || !write_out()) return 0;
    const std::size_t count = session_.write_data(records, ipfix::max_message_bytes, buffer_);
    in_flight_.push_back({stream_bytes_ + buffer_.size(), tally_of(records.first(count))});
    write_out();
    return count;
  }

  void tick() override {
    if (ready()) write_out();
  }

  bool drain() override {
    if (socket_ && still_connected()) write_out();
    return in_flight_.empty();
  }

  void close() override { disconnect(); }

 private:
  struct Message {
    std::uint64_t end;  // in the stream
    Tally tally;
  };

  bool ready() {
    if (socket_ && still_connected()) return true;
    if (!backoff_.may_try()) return false;
    try {
      socket_ = connect_to(options_.endpoint, SOCK_STREAM, 0);
    } catch (const Failure& fault) {
      fail(fault.what());
      return false;
    }
    keep_alive(socket_);
    // RFC 7011, 8.1 and 10.4.2: each connection starts with the templates and a new count.
    session_ = ipfix::Session(options_.session);
    session_.write_templates(buffer_);
    set_health(Health::fine);
    return true;
  }

  // Looking before each write keeps records out of a connection that the collector has closed.
  bool still_connected() {
    confirm();
    if (has_vanished(socket_)) {
      fail("its host has stopped answering");
      return false;
    }
    if (!socket_.wait_for(POLLRDHUP, {})) return true;
    const int code = take_socket_error(socket_);
    fail(code != 0 ? error_text(code) : "the collector closed the connection");
    return false;
  }

  void confirm() {
    int unacknowledged = 0;
    if (!socket_ || ioctl(socket_.get(), SIOCOUTQ, &unacknowledged) != 0) return;
    const std::uint64_t acknowledged =
        stream_bytes_ + written_ - static_cast<unsigned>(unacknowledged);
    for (; !in_flight_.empty() && in_flight_.front().end <= acknowledged; in_flight_.pop_front()) {
      count_sent(in_flight_.front().tally);
      backoff_.succeeded();
    }
  }

  // True when the buffer is empty.
  bool write_out() {
    while (written_ < buffer_.size()) {
      const ssize_t count =
          send(socket_.get(), buffer_.data() + written_, buffer_.size() - written_, MSG_NOSIGNAL);
      if (count >= 0) {
        written_ += static_cast<std::size_t>(count);
      } else if (errno != EAGAIN && errno != EINTR) {
        fail(error_text());
        return false;
      } else if (!socket_.wait_for(POLLOUT, std::chrono::milliseconds(50))) {
        return false;
      }
    }
    stream_bytes_ += std::exchange(written_, 0);
    buffer_.clear();
    return true;
  }

  // Unacknowledged messages are not sent again: some may have arrived, and would count twice.
  void disconnect() {
    confirm();
    if (socket_ && !in_flight_.empty()) {
      const linger reset{1, 0};  // or the kernel would go on delivering what is counted as lost
      setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    }
    for (const Message& message : in_flight_) count_lost(message.tally);
    in_flight_.clear();
    buffer_.clear();
    stream_bytes_ = written_ = 0;
    socket_ = Descriptor();
  }

  void fail(const std::string& cause) {
    disconnect();
    backoff_.failed();
    set_health(Health::down, cause + "; check that the collector listens there");
  }

  CollectorOptions options_;
  ipfix::Session session_;
  Descriptor socket_;
  Backoff backoff_;
  ByteBuffer buffer_;
  std::uint64_t stream_bytes_ = 0;  // before the buffer
  std::size_t written_ = 0;         // of the buffer
  std::deque<Message> in_flight_;
};

}  // namespace

std::unique_ptr<Destination> make_tcp_collector(const CollectorOptions& options) {
  return std::make_unique<TcpCollector>(options);
}

}  // namespace flowtab
