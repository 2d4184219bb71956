#include "monitor/http_server.hpp"

#include <arpa/inet.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/http.h>
#include <fmt/core.h>
#include <strings.h>

#include <algorithm>
#include <deque>
#include <thread>

#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/last_catch.hpp"
#include "support/steady_clock.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

Descriptor listen_on(const HttpServer::Options& options) {
  const Endpoint local{options.endpoint.host.empty() ? "127.0.0.1" : options.endpoint.host,
                       options.endpoint.port};
  try {
    const SocketAddress address = resolve(local).front();
    Descriptor listener(socket(address.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    const int on = 1;
    setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(listener.get(), address.get(), address.size) != 0 ||
        listen(listener.get(), SOMAXCONN) != 0) {
      throw Failure(error_text());
    }
    return listener;
  } catch (const Failure& fault) {
    throw Failure(fmt::format("{}: cannot listen on {} port {}: {}; choose another address or port",
                              options.flag, local.host, local.port, fault.what()));
  }
}

bool is_allowed(const char* header, const std::vector<std::string>& hosts) {
  const auto endpoint = parse_endpoint(header == nullptr ? "" : header, 80);
  if (!endpoint) return false;
  const char* const name = endpoint->host.c_str();
  in6_addr address{};
  return inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1 ||
         std::ranges::any_of(hosts, [&](auto& host) {
           return !host.empty() && strcasecmp(host.c_str(), name) == 0;
         });
}

}  // namespace

class HttpServer::Loop {
 public:
  Loop(const Options& options, Handler handler)
      : hosts_(options.hosts), handler_(std::move(handler)) {
    const Descriptor listener = listen_on(options);
    event_set_log_callback([](int /*severity*/, const char* /*message*/) {});
    if (!http_ || evhttp_accept_socket(http_.get(), dup(listener.get())) != 0) {
      throw Failure(options.flag + ": cannot start the server; raise the limit on open files");
    }
    evhttp_set_allowed_methods(http_.get(), EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_max_headers_size(http_.get(), 16384);
    evhttp_set_max_body_size(http_.get(), 0);
    evhttp_set_bevcb(
        http_.get(),
        [](event_base*, void* loop) {
          bufferevent* link = nullptr;
          with_last_catch("accepting an HTTP client",
                          [&] { link = static_cast<Loop*>(loop)->accept_client(); });
          return link;
        },
        this);
    evhttp_set_gencb(
        http_.get(),
        [](evhttp_request* request, void* loop) {
          if (with_last_catch("answering an HTTP request",
                              [&] { static_cast<Loop*>(loop)->answer(request); }))
            return;
          evhttp_send_error(request, HTTP_INTERNAL, nullptr);
        },
        this);
    thread_ = std::jthread([this](const std::stop_token& stop) {
      with_last_catch("the HTTP server", [&] { run(stop); });
    });
  }

 private:
  static constexpr std::size_t most_clients = 64;  // far below the usual limit of 1,024 open files
  static constexpr std::chrono::seconds client_lifetime{10};  // Prometheus's default scrape_timeout

  // libevent's timeouts start anew with each byte, and it has no limit on connections. A reference
  // of ours keeps each socket open, so that ending it cannot hit a descriptor that was reused.
  struct Client {
    bufferevent* link;
    Time deadline;
  };

  static void disconnect(const Client& client) {
    shutdown(bufferevent_getfd(client.link), SHUT_RDWR);
    bufferevent_decref(client.link);
  }

  void sweep(bool all) {
    std::erase_if(clients_, [&](const Client& client) {
      bufferevent_event_cb on_event = nullptr;  // none once libevent has finished with it
      bufferevent_getcb(client.link, nullptr, nullptr, &on_event, nullptr);
      const bool over = all || on_event == nullptr || SteadyClock::now() >= client.deadline;
      if (over) disconnect(client);
      return over;
    });
  }

  bufferevent* accept_client() {
    sweep(false);
    if (clients_.size() == most_clients) {
      disconnect(clients_.front());
      clients_.pop_front();
    }
    bufferevent* link = bufferevent_socket_new(base_.get(), -1, BEV_OPT_CLOSE_ON_FREE);
    if (link == nullptr) return nullptr;
    bufferevent_incref(link);
    clients_.push_back({link, SteadyClock::now() + client_lifetime});
    return link;
  }

  std::pair<int, WebReply> reply_to(evhttp_request* request) const {
    const char* host = evhttp_find_header(evhttp_request_get_input_headers(request), "Host");
    if (hosts_ && !is_allowed(host, *hosts_)) {
      return {421, {"text/plain", "flowtab does not go by that name; allow it with --web-host\n"}};
    }
    const char* path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    if (auto reply = handler_(path == nullptr ? "" : path)) return {200, std::move(*reply)};
    return {404,
            {"text/plain",
             hosts_ ? "flowtab has no such page; start at /\n" : "flowtab answers GET /metrics\n"}};
  }

  void answer(evhttp_request* request) const {
    const auto [status, reply] = reply_to(request);
    const auto add = [&](const char* name, const std::string& value) {
      evhttp_add_header(evhttp_request_get_output_headers(request), name, value.c_str());
    };
    add("Content-Type", reply.content_type);
    add("Content-Length", std::to_string(reply.body.size()));
    add("Content-Security-Policy", reply.security_policy + "; frame-ancestors 'none'");
    add("X-Content-Type-Options", "nosniff");
    add("Cache-Control", "no-store");
    add("Connection", "close");
    if (evhttp_request_get_command(request) == EVHTTP_REQ_GET) {
      evbuffer_add(evhttp_request_get_output_buffer(request), reply.body.data(), reply.body.size());
    }
    evhttp_send_reply(request, status, nullptr, nullptr);
  }

  void run(const std::stop_token& stop) {
    name_thread("flowtab-http");
    while (!stop.stop_requested()) {
      const timeval turn{0, 100'000};  // the longest that a stop has to wait
      event_base_loopexit(base_.get(), &turn);
      event_base_loop(base_.get(), 0);
      sweep(stop.stop_requested());
    }
    sweep(true);
  }

  std::optional<std::vector<std::string>> hosts_;
  Handler handler_;
  std::unique_ptr<event_base, void (*)(event_base*)> base_{event_base_new(), event_base_free};
  std::unique_ptr<evhttp, void (*)(evhttp*)> http_{base_ ? evhttp_new(base_.get()) : nullptr,
                                                   evhttp_free};
  std::deque<Client> clients_;
  std::jthread thread_;
};

HttpServer::HttpServer(const Options& options, Handler handler)
    : loop_(std::make_unique<Loop>(options, std::move(handler))) {}

HttpServer::~HttpServer() = default;

}  // namespace flowtab
