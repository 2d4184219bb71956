#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace flowtab {

inline std::string url_without_query(const std::string& url) {
  return url.substr(0, url.find('?'));
}

struct HttpReply {
  long status = 0;         ///< 0 when no answer came
  std::string text;        ///< the start of the body, or why no answer came
  int exception_code = 0;  ///< of the header X-ClickHouse-Exception-Code
};

/// Queries to ClickHouse's HTTP interface, through libcurl.
class HttpClient {
 public:
  /// An empty user sends no credentials. Throws UsageError unless the URL is http or https, and
  /// free of credentials.
  HttpClient(std::string url, const std::string& user, const std::string& password);

  HttpReply get(const std::string& query);
  HttpReply post(const std::string& query, std::string_view body);

  /// One line about a reply that is no success, without the password.
  std::string describe(const HttpReply& reply) const;

 private:
  HttpReply perform(const std::string& query);

  std::string url_;
  std::shared_ptr<void> headers_;
  std::shared_ptr<void> curl_;
  std::string password_;
};

}  // namespace flowtab
