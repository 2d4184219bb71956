#include "dataplane/export/destination/collector.hpp"

#include <netdb.h>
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
  addrinfo hints{};
  hints.ai_socktype = type;
  addrinfo* found = nullptr;
  const int status =
      getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found);
  if (status != 0) throw Failure(gai_strerror(status));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::vector<const addrinfo*> addresses;
  for (const addrinfo* one = found; one != nullptr; one = one->ai_next) addresses.push_back(one);

  int code = 0;
  for (std::size_t i = 0; i < addresses.size(); ++i) {
    const addrinfo& address = *addresses[(attempt + i) % addresses.size()];
    Descriptor link(socket(address.ai_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    code = link && connect(link.get(), address.ai_addr, address.ai_addrlen) == 0 ? 0 : errno;
    if (code == EINPROGRESS) {
      code = link.wait_for(POLLOUT, std::chrono::seconds(2)) ? take_socket_error(link) : ETIMEDOUT;
    }
    if (code == 0) return link;
  }
  throw Failure(error_text(code));
}

}  // namespace flowtab
