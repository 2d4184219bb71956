#include "dataplane/monitor/metrics_server.hpp"

#include <fmt/core.h>
#include <httplib.h>

#include <future>

#include "support/errors.hpp"
#include "support/threads.hpp"

namespace flowtab {

struct MetricsServer::State {
  httplib::Server server;
  std::future<void> listening;
};

MetricsServer::MetricsServer(const Endpoint& endpoint, std::function<std::string()> page)
    : state_(std::make_unique<State>()) {
  httplib::Server& server = state_->server;
  server.Get("/metrics",
             [page = std::move(page)](const httplib::Request&, httplib::Response& response) {
               response.set_content(page(), "text/plain; version=0.0.4; charset=utf-8");
             });
  server.set_keep_alive_max_count(1).set_keep_alive_timeout(1).set_payload_max_length(0);
  server.set_read_timeout(1).set_write_timeout(1);
  // The library's default, SO_REUSEPORT, would let two probes share the port without a word.
  server.set_socket_options([](int socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  });
  const std::string host = endpoint.host.empty() ? "127.0.0.1" : endpoint.host;
  errno = EADDRNOTAVAIL;  // stands when the name does not resolve
  if (!server.bind_to_port(host, endpoint.port)) {
    throw Failure(
        fmt::format("--metrics: cannot listen on {} port {}: {}; choose another address or port",
                    host, endpoint.port, error_text()));
  }
  state_->listening = std::async(std::launch::async, [&server] {
    name_thread("flowtab-metrics");
    server.listen_after_bind();
  });
  // Until it runs, the server would ignore a stop.
  while (!server.is_running() &&
         state_->listening.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
  }
}

MetricsServer::~MetricsServer() { state_->server.stop(); }

}  // namespace flowtab
