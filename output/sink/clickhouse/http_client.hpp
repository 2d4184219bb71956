#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace flowtab {

struct HttpReply {
  long status = 0;   ///< 0 when no answer came
  std::string text;  ///< the start of the body, or why no answer came
  long error = 0;    ///< ClickHouse's exception code, or libcurl's when no answer came
};

/// Queries to ClickHouse's HTTP interface, one at a time and without waiting for the answer.
class HttpClient {
 public:
  /// An empty user sends no credentials. Throws UsageError unless the URL is http or https, and
  /// free of credentials.
  HttpClient(std::string url, const std::string& user, const std::string& password);
  HttpClient(const HttpClient&) = delete;
  HttpClient& operator=(const HttpClient&) = delete;
  ~HttpClient() { cancel(); }

  void get(const std::string& query);
  /// The body must stay until the reply has been taken.
  void post(const std::string& query, std::string_view body);
  bool is_busy() const { return busy_; }
  void cancel();

  /// Moves the query on, and gives its reply once that is whole.
  std::optional<HttpReply> take_reply();
  /// False if there is no query to wait for.
  bool wait(std::chrono::nanoseconds most);

  /// One line about a reply that is no success, without the password.
  std::string describe(const HttpReply& reply) const;

 private:
  void begin(const std::string& query);

  std::string url_;
  std::shared_ptr<void> headers_;
  std::shared_ptr<void> multi_;
  std::shared_ptr<void> curl_;
  std::string password_;
  HttpReply reply_;
  bool busy_ = false;
};

}  // namespace flowtab
