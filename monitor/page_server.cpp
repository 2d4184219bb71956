#include "monitor/page_server.hpp"

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <vector>

#include "support/threads.hpp"

namespace flowtab {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::size_t max_clients = 64;  // one more pushes the oldest out
constexpr std::size_t max_request_bytes = 16384;
constexpr std::chrono::seconds client_lifetime{10};

class Client {
 public:
  explicit Client(Descriptor link) : link_(std::move(link)) {}

  pollfd interest() const { return {link_.get(), reply_ ? short{POLLOUT} : short{POLLIN}, 0}; }

  /// Does what can be done without waiting. False when the client is finished with.
  bool advance(const PageServer::Responder& responder) {
    if (!reply_) {
      std::array<char, 4096> buffer{};
      const ssize_t count = recv(link_.get(), buffer.data(), buffer.size(), 0);
      const bool open = count > 0 || (count < 0 && errno == EAGAIN);
      if (count > 0) request_.append(buffer.data(), static_cast<std::size_t>(count));
      reply_ = responder(request_);
      if (!reply_) return open && request_.size() < max_request_bytes && Clock::now() < deadline_;
    }
    const ssize_t count = send(link_.get(), reply_->data(), reply_->size(), MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN) return false;
    if (count > 0) reply_->erase(0, static_cast<std::size_t>(count));
    return !reply_->empty() && Clock::now() < deadline_;
  }

 private:
  Descriptor link_;
  std::string request_;
  std::optional<std::string> reply_;
  Clock::time_point deadline_ = Clock::now() + client_lifetime;
};

}  // namespace

PageServer::PageServer(Descriptor listener, Responder responder)
    : listener_(std::move(listener)),
      responder_(std::move(responder)),
      thread_([this](const std::stop_token& stop) { serve(stop); }) {}

void PageServer::serve(const std::stop_token& stop) const {
  name_thread("flowtab-status");
  std::vector<Client> clients;
  while (!stop.stop_requested()) {
    std::vector<pollfd> watched{{listener_.get(), POLLIN, 0}};
    for (const Client& client : clients) watched.push_back(client.interest());
    poll(watched.data(), watched.size(), 50);
    if (watched.front().revents != 0) {
      if (clients.size() == max_clients) clients.erase(clients.begin());
      Descriptor link(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
      if (link) clients.emplace_back(std::move(link));
    }
    std::erase_if(clients, [&](Client& client) { return !client.advance(responder_); });
  }
}

}  // namespace flowtab
