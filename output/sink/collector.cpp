#include "output/sink/collector.hpp"

#include <linux/sockios.h>
#include <sys/ioctl.h>

namespace flowtab {

using namespace std::chrono_literals;

Sink::Stream CollectorSink::open() {
  // The resolver cannot be interrupted, so a stop must be able to leave it behind.
  std::packaged_task<std::vector<SocketAddress>()> task([to = endpoint_] { return resolve(to); });
  addresses_ = task.get_future();
  std::thread(std::move(task)).detach();
  return {};
}

bool CollectorSink::connect() {
  if (connected_) return true;
  if (!socket_) {
    if (addresses_.wait_for(1ms) != std::future_status::ready) return false;
    std::vector<SocketAddress> addresses;
    try {
      addresses = addresses_.get();
    } catch (const Failure& failure) {
      throw unreachable(-1, std::string(failure.what()) + "; check the host's name");
    }
    const SocketAddress& address = addresses[attempts_++ % addresses.size()];
    socket_ =
        Descriptor(::socket(address.family(), socket_type_ | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!socket_ ||
        (::connect(socket(), address.get(), address.size) != 0 && errno != EINPROGRESS)) {
      throw fault_of(errno);
    }
    connecting_since_ = clock().now();
  }
  if (!wait_for(POLLOUT, {})) {
    // Time for one SYN to be lost, and the next answered.
    if (clock().now() - connecting_since_ > 2s) throw fault_of(ETIMEDOUT);
    return false;
  }
  if (const int code = take_error(); code != 0) throw fault_of(code);
  connected();
  return connected_ = true;
}

void CollectorSink::disconnect() {
  socket_ = Descriptor();
  connected_ = false;
}

void CollectorSink::set_option(int level, int option, int value) const {
  setsockopt(socket(), level, option, &value, sizeof value);
}

int CollectorSink::take_error() const {
  int code = 0;
  socklen_t size = sizeof code;
  return getsockopt(socket(), SOL_SOCKET, SO_ERROR, &code, &size) == 0 ? code : errno;
}

std::size_t CollectorSink::bytes_in_socket() const {
  int bytes = 0;
  return ioctl(socket(), SIOCOUTQ, &bytes) == 0 ? static_cast<std::size_t>(bytes) : SIZE_MAX;
}

Fault CollectorSink::fault_of(int code, const std::string& cause) const {
  const char* cure = "; check that the collector listens there";
  if (code == EMSGSIZE) cure = "; raise the MTU of the path, or use fewer groups of fields";
  if (code == ENETUNREACH || code == EHOSTUNREACH) cure = "; check the address and the route to it";
  if (code == EPERM || code == EACCES) cure = "; check the firewall";
  return unreachable(code, (cause.empty() ? error_text(code) : cause) + cure);
}

}  // namespace flowtab
