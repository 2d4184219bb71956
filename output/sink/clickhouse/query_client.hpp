#pragma once

#include "output/sink/http/http_client.hpp"

namespace flowtab {

/// Queries to ClickHouse's HTTP interface, one at a time and without waiting for the answer.
class QueryClient : private HttpClient {
 public:
  /// An empty user sends no credentials. Throws UsageError unless the URL is http or https, and
  /// free of credentials.
  QueryClient(std::string url, const std::string& user, const std::string& password);

  void get(const std::string& query);
  /// The body must stay until the reply has been taken.
  void post(const std::string& query, std::string_view body);
  using HttpClient::cancel;
  using HttpClient::is_busy;
  using HttpClient::wait;

  /// If an answer came, its `error` is ClickHouse's exception code.
  std::optional<HttpReply> take_reply();

  /// One line about a reply that is no success, without the password.
  std::string describe(const HttpReply& reply) const;

 private:
  std::string url_;
  std::string password_;
};

}  // namespace flowtab
