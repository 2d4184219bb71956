#pragma once

#include <memory>
#include <string_view>

#include "output/sink/http/http_reply.hpp"

namespace flowtab {

/// HTTP requests, one at a time and without waiting for the answer. It follows no redirect. Only
/// modules use it, as it needs libcurl.
class HttpClient {
 public:
  struct Options {
    std::string user = {};  ///< empty to send no credentials but the URL's
    std::string password = {};
    std::string content_type = {};
    std::string noted_header = {};
    std::chrono::seconds time_limit{};  ///< of a request; 0 leaves only the limits on silence
  };

  explicit HttpClient(const Options& options);
  HttpClient(const HttpClient&) = delete;
  HttpClient& operator=(const HttpClient&) = delete;
  ~HttpClient() { cancel(); }

  void get(const std::string& url);
  /// The body must stay until the reply has been taken.
  void post(const std::string& url, std::string_view body);
  bool is_busy() const { return busy_; }
  void cancel();

  /// Moves the request on, and gives its reply once that is whole.
  std::optional<HttpReply> take_reply();
  /// Of the latest request, even if its reply is not whole. 0 until it has come.
  long status_so_far() const;
  /// False if there is no request to wait for.
  bool wait(std::chrono::nanoseconds most);

 private:
  static std::size_t note_header(char* data, std::size_t one, std::size_t size, void* client);
  void begin(const std::string& url);

  std::shared_ptr<void> headers_;
  std::shared_ptr<void> multi_;
  std::shared_ptr<void> curl_;
  std::string noted_header_;
  HttpReply reply_;
  bool busy_ = false;
};

/// For the end of a message: names the proxy variable that may apply to the URL, if one is set.
std::string proxy_hint(const std::string& url);

}  // namespace flowtab
