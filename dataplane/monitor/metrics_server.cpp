#include "dataplane/monitor/metrics_server.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

Descriptor listen_on(const Endpoint& endpoint) {
  const SocketAddress address = resolve(endpoint).front();
  Descriptor listener(socket(address.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const int on = 1;
  setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (bind(listener.get(), address.get(), address.size) != 0 || listen(listener.get(), 128) != 0) {
    throw Failure(error_text());
  }
  return listener;
}

// RFC 9112.
std::optional<std::string> respond(std::string_view request,
                                   const std::function<std::string()>& page) {
  constexpr auto npos = std::string_view::npos;
  if (request.find("\n\r\n") == npos && request.find("\n\n") == npos) return std::nullopt;
  const std::vector<std::string> words = split(request.substr(0, request.find('\n')), ' ');
  std::string_view status = "200 OK";
  if (words.size() != 3) {
    status = "400 Bad Request";
  } else if (words[0] != "GET" && words[0] != "HEAD") {
    status = "501 Not Implemented";
  } else if (split(words[1], '?').front() != "/metrics") {
    status = "404 Not Found";
  }
  const std::string body = status == "200 OK" ? page() : "flowtab answers GET /metrics\n";
  return fmt::format(
      "HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
      "Content-Length: {}\r\nConnection: close\r\n\r\n{}",
      status, body.size(), words[0] == "HEAD" ? "" : body);
}

}  // namespace

std::unique_ptr<PageServer> serve_metrics(const Endpoint& endpoint,
                                          std::function<std::string()> page) {
  const Endpoint local{endpoint.host.empty() ? "127.0.0.1" : endpoint.host, endpoint.port};
  try {
    return std::make_unique<PageServer>(
        listen_on(local),
        [page = std::move(page)](std::string_view request) { return respond(request, page); });
  } catch (const Failure& fault) {
    throw Failure(
        fmt::format("--metrics: cannot listen on {} port {}: {}; choose another address or port",
                    local.host, local.port, fault.what()));
  }
}

}  // namespace flowtab
