#include "monitor/status_socket.hpp"

#include <fmt/format.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <vector>

#include "support/errors.hpp"
#include "support/last_catch.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;

constexpr timeval patience{2, 0};

std::string runtime_folder() {
  if (const char* service = secure_getenv("RUNTIME_DIRECTORY")) return service;
  if (geteuid() == 0) return "/run/flowtab";
  if (const char* user = secure_getenv("XDG_RUNTIME_DIR")) return std::string(user) + "/flowtab";
  return fmt::format("/tmp/flowtab-{}", geteuid());
}

std::string default_path() {
  const std::string folder = runtime_folder();
  mkdir(folder.c_str(), 0700);
  struct stat status{};
  if (lstat(folder.c_str(), &status) != 0 || !S_ISDIR(status.st_mode) ||
      (status.st_uid != geteuid() && geteuid() != 0)) {
    throw Failure(fmt::format(
        "cannot keep a status socket in '{}'; name another place with --socket", folder));
  }
  return fmt::format("{}/{}.sock", folder, getpid());
}

// `join` is bind or connect. On failure the socket is empty, and errno tells why.
Descriptor unix_socket(const std::string& path, int (*join)(int, const sockaddr*, socklen_t)) {
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  if (path.size() >= sizeof address.sun_path) {
    throw Failure(fmt::format("the socket path '{}' is too long; keep it under {} bytes", path,
                              sizeof address.sun_path));
  }
  std::ranges::copy(path, address.sun_path);
  Descriptor link(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  fchmod(link.get(), 0600);  // bind gives the file this mode, so it is never open to others
  setsockopt(link.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(link.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  if (join(link.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return Descriptor();
  }
  return link;
}

Descriptor listen_at(const std::string& path) {
  // A probe that was killed leaves its socket behind.
  std::error_code ignored;
  if (fs::is_socket(path, ignored) && !unix_socket(path, connect) && errno == ECONNREFUSED) {
    unlink(path.c_str());
  }
  Descriptor listener = unix_socket(path, bind);
  if (!listener || listen(listener.get(), 16) != 0) {
    throw Failure(fmt::format("cannot listen on '{}': {}; name another path with --socket", path,
                              error_text()));
  }
  return listener;
}

/// A client, and what it has yet to get.
struct StatusClient {
  Descriptor link;
  std::string rest;

  /// False once there is no more to do.
  bool send_some() {
    const ssize_t count = send(link.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (count < 0) return errno == EAGAIN;
    return !rest.erase(0, static_cast<std::size_t>(count)).empty();
  }
};

}  // namespace

StatusSocket::StatusSocket(std::string path, std::function<std::string()> page)
    : path_(path.empty() ? default_path() : std::move(path)),
      listener_(listen_at(path_)),
      page_(std::move(page)),
      thread_([this](const std::stop_token& stop) {
        with_last_catch("the status socket", [&] { serve(stop); });
      }) {}

void StatusSocket::serve(const std::stop_token& stop) const {
  constexpr std::size_t most_clients = 64;  // far below the usual limit of 1,024 open files
  name_thread("flowtab-status");
  std::vector<StatusClient> clients;
  while (!stop.stop_requested()) {
    std::vector<pollfd> watched{{listener_.get(), POLLIN, 0}};
    for (const StatusClient& client : clients) watched.push_back({client.link.get(), POLLOUT, 0});
    poll(watched.data(), watched.size(), 50);  // the longest that a stop has to wait
    if (watched.front().revents != 0) {
      if (clients.size() == most_clients) clients.erase(clients.begin());
      Descriptor link(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
      with_last_catch("reading the status", [&] {
        if (!link) return;
        std::string page = page_();
        // Closing with a request unread would reset the connection.
        std::array<char, 4096> ignored{};
        recv(link.get(), ignored.data(), ignored.size(), 0);
        clients.push_back({std::move(link), std::move(page)});
      });
    }
    std::erase_if(clients, [](StatusClient& client) { return !client.send_some(); });
  }
}

StatusSocket::~StatusSocket() { unlink(path_.c_str()); }

std::string find_status_socket() {
  std::vector<std::string> live;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(runtime_folder(), ignored)) {
    if (entry.path().extension() == ".sock" && unix_socket(entry.path(), connect)) {
      live.push_back(entry.path());
    }
  }
  if (live.empty()) {
    throw Failure(fmt::format(
        "no probe of this user listens in {}; start one with 'flowtab run', or pass its --socket",
        runtime_folder()));
  }
  if (live.size() > 1) {
    throw Failure(fmt::format("several probes are running; choose with --socket from {}",
                              fmt::join(live, ", ")));
  }
  return live.front();
}

std::string read_status_socket(const std::string& path) {
  const Descriptor link = unix_socket(path, connect);
  std::string page;
  std::array<char, 16384> buffer{};
  for (ssize_t count = link ? 1 : -1; count != 0;) {
    if (link) count = read(link.get(), buffer.data(), buffer.size());
    if (count > 0) page.append(buffer.data(), static_cast<std::size_t>(count));
    if (count >= 0 || errno == EINTR) continue;
    const int code = errno;
    throw Failure(
        fmt::format("cannot reach the probe at '{}': {}; {}", path, error_text(code),
                    code == EACCES ? "run as the probe's user" : "check that it is running"));
  }
  return page;
}

}  // namespace flowtab
