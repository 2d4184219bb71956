#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "support/endpoint.hpp"

namespace flowtab {

struct WebReply {
  std::string content_type;
  std::string body;
  std::string security_policy = "default-src 'none'";
};

/// Answers GET and HEAD through libevent, from one thread of its own that never waits for a client.
/// Each connection gets one reply and ten seconds, and the 65th pushes the oldest out.
class HttpServer {
 public:
  struct Options {
    std::string flag;   ///< for messages
    Endpoint endpoint;  ///< an empty host is 127.0.0.1
    /// If there is a list, the Host header must be on it or be an address. Otherwise a web page
    /// could reach the server by pointing a name of its own here.
    std::optional<std::vector<std::string>> hosts;
  };

  /// Gives nothing for a path that it does not know.
  using Handler = std::function<std::optional<WebReply>(std::string_view path)>;

  /// Throws Failure when the address cannot be had.
  HttpServer(const Options& options, Handler handler);
  ~HttpServer();

 private:
  class Loop;
  std::unique_ptr<Loop> loop_;
};

}  // namespace flowtab
