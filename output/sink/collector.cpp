#include "output/sink/collector.hpp"

#include <sys/socket.h>

#include <vector>

#include "support/errors.hpp"

namespace flowtab {

int take_socket_error(const Descriptor& socket) {
  int code = 0;
  socklen_t size = sizeof code;
  return getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &code, &size) == 0 ? code : errno;
}

Descriptor connect_to(const Endpoint& endpoint, int type, unsigned attempt) {
  const std::vector<SocketAddress> addresses = resolve(endpoint);
  int code = 0;
  for (std::size_t i = 0; i < addresses.size(); ++i) {
    const SocketAddress& address = addresses[(attempt + i) % addresses.size()];
    Descriptor link(socket(address.family(), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    code = link && connect(link.get(), address.get(), address.size) == 0 ? 0 : errno;
    if (code == EINPROGRESS) {
      code = link.wait_for(POLLOUT, std::chrono::seconds(2)) ? take_socket_error(link) : ETIMEDOUT;
    }
    if (code == 0) return link;
  }
  throw Failure(error_text(code));
}

}  // namespace flowtab
