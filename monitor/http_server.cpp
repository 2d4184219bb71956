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
#include "support/shared_library.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

struct Libevent {
  SharedLibrary library{
      "libevent_extra-2.1.so.7",
      "--metrics and --web need libevent; install the libevent-extra-2.1-7 package"};
  FLOWTAB_IMPORT(bufferevent_decref);
  FLOWTAB_IMPORT(bufferevent_getcb);
  FLOWTAB_IMPORT(bufferevent_getfd);
  FLOWTAB_IMPORT(bufferevent_incref);
  FLOWTAB_IMPORT(bufferevent_socket_new);
  FLOWTAB_IMPORT(evbuffer_add);
  FLOWTAB_IMPORT(event_base_free);
  FLOWTAB_IMPORT(event_base_loop);
  FLOWTAB_IMPORT(event_base_loopexit);
  FLOWTAB_IMPORT(event_base_new);
  FLOWTAB_IMPORT(event_set_log_callback);
  FLOWTAB_IMPORT(evhttp_accept_socket);
  FLOWTAB_IMPORT(evhttp_add_header);
  FLOWTAB_IMPORT(evhttp_find_header);
  FLOWTAB_IMPORT(evhttp_free);
  FLOWTAB_IMPORT(evhttp_new);
  FLOWTAB_IMPORT(evhttp_request_get_command);
  FLOWTAB_IMPORT(evhttp_request_get_evhttp_uri);
  FLOWTAB_IMPORT(evhttp_request_get_input_headers);
  FLOWTAB_IMPORT(evhttp_request_get_output_buffer);
  FLOWTAB_IMPORT(evhttp_request_get_output_headers);
  FLOWTAB_IMPORT(evhttp_send_reply);
  FLOWTAB_IMPORT(evhttp_set_allowed_methods);
  FLOWTAB_IMPORT(evhttp_set_bevcb);
  FLOWTAB_IMPORT(evhttp_set_gencb);
  FLOWTAB_IMPORT(evhttp_set_max_body_size);
  FLOWTAB_IMPORT(evhttp_set_max_headers_size);
  FLOWTAB_IMPORT(evhttp_uri_get_path);
};

const Libevent& events() {
  static const Libevent loaded;
  return loaded;
}

Descriptor listen_on(const HttpServer::Options& options) {
  const Endpoint local{options.endpoint.host.empty() ? "127.0.0.1" : options.endpoint.host,
                       options.endpoint.port};
  try {
    const SocketAddress address = resolve(local).front();
    Descriptor listener(socket(address.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    const int on = 1;
    setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(listener.get(), address.get(), address.size) != 0 ||
        listen(listener.get(), 128) != 0) {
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
    events().event_set_log_callback([](int /*severity*/, const char* /*message*/) {});
    if (!http_ || events().evhttp_accept_socket(http_.get(), dup(listener.get())) != 0) {
      throw Failure(options.flag + ": cannot start the server; raise the limit on open files");
    }
    events().evhttp_set_allowed_methods(http_.get(), EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    events().evhttp_set_max_headers_size(http_.get(), 16384);
    events().evhttp_set_max_body_size(http_.get(), 0);
    events().evhttp_set_bevcb(
        http_.get(), [](event_base*, void* loop) { return static_cast<Loop*>(loop)->admit(); },
        this);
    events().evhttp_set_gencb(
        http_.get(),
        [](evhttp_request* request, void* loop) { static_cast<Loop*>(loop)->answer(request); },
        this);
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr std::size_t most_clients = 64;

  // libevent's timeouts start anew with each byte, and it has no limit on connections. A reference
  // of ours keeps each socket open, so that ending it cannot hit a descriptor that was reused.
  struct Client {
    bufferevent* link;
    Clock::time_point deadline;
  };

  static void dismiss(const Client& client) {
    shutdown(events().bufferevent_getfd(client.link), SHUT_RDWR);
    events().bufferevent_decref(client.link);
  }

  void sweep(bool all) {
    std::erase_if(clients_, [&](const Client& client) {
      bufferevent_event_cb on_event = nullptr;  // none once libevent has finished with it
      events().bufferevent_getcb(client.link, nullptr, nullptr, &on_event, nullptr);
      const bool over = all || on_event == nullptr || Clock::now() >= client.deadline;
      if (over) dismiss(client);
      return over;
    });
  }

  bufferevent* admit() {
    sweep(false);
    if (clients_.size() == most_clients) {
      dismiss(clients_.front());
      clients_.pop_front();
    }
    bufferevent* link = events().bufferevent_socket_new(base_.get(), -1, BEV_OPT_CLOSE_ON_FREE);
    if (link == nullptr) return nullptr;
    events().bufferevent_incref(link);
    clients_.push_back({link, Clock::now() + std::chrono::seconds(10)});
    return link;
  }

  std::pair<int, WebReply> reply_to(evhttp_request* request) const {
    const char* host =
        events().evhttp_find_header(events().evhttp_request_get_input_headers(request), "Host");
    if (hosts_ && !is_allowed(host, *hosts_)) {
      return {421, {"text/plain", "flowtab does not go by that name; allow it with --web-host\n"}};
    }
    const char* path =
        events().evhttp_uri_get_path(events().evhttp_request_get_evhttp_uri(request));
    try {
      if (auto reply = handler_(path == nullptr ? "" : path)) return {200, std::move(*reply)};
    } catch (const std::exception& fault) {
      return {500, {"text/plain", fault.what()}};
    }
    return {404,
            {"text/plain",
             hosts_ ? "flowtab has no such page; start at /\n" : "flowtab answers GET /metrics\n"}};
  }

  void answer(evhttp_request* request) const {
    const auto [status, reply] = reply_to(request);
    const auto add = [&](const char* name, const std::string& value) {
      events().evhttp_add_header(events().evhttp_request_get_output_headers(request), name,
                                 value.c_str());
    };
    add("Content-Type", reply.content_type);
    add("Content-Length", std::to_string(reply.body.size()));
    add("Content-Security-Policy", reply.security_policy + "; frame-ancestors 'none'");
    add("X-Content-Type-Options", "nosniff");
    add("Cache-Control", "no-store");
    add("Connection", "close");
    if (events().evhttp_request_get_command(request) == EVHTTP_REQ_GET) {
      events().evbuffer_add(events().evhttp_request_get_output_buffer(request), reply.body.data(),
                            reply.body.size());
    }
    events().evhttp_send_reply(request, status, nullptr, nullptr);
  }

  void run(const std::stop_token& stop) {
    name_thread("flowtab-http");
    while (!stop.stop_requested()) {
      const timeval turn{0, 100'000};
      events().event_base_loopexit(base_.get(), &turn);
      events().event_base_loop(base_.get(), 0);
      sweep(stop.stop_requested());
    }
    sweep(true);
  }

  std::optional<std::vector<std::string>> hosts_;
  Handler handler_;
  std::unique_ptr<event_base, void (*)(event_base*)> base_{events().event_base_new(),
                                                           events().event_base_free};
  std::unique_ptr<evhttp, void (*)(evhttp*)> http_{
      base_ ? events().evhttp_new(base_.get()) : nullptr, events().evhttp_free};
  std::deque<Client> clients_;
  std::jthread thread_;
};

HttpServer::HttpServer(const Options& options, Handler handler)
    : loop_(std::make_unique<Loop>(options, std::move(handler))) {}

HttpServer::~HttpServer() = default;

}  // namespace flowtab
