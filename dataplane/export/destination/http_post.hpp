#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace flowtab {

inline std::string url_without_query(const std::string& url) {
  return url.substr(0, url.find('?'));
}

/// Repeated POST requests to one URL, through libcurl.
class HttpPost {
 public:
  /// `parameter` is NAME=VALUE, and is encoded here. An empty user sends no credentials.
  /// Throws UsageError unless the URL is http or https, and free of credentials.
  HttpPost(const std::string& url, const std::string& parameter, const std::string& user,
           const std::string& password);

  /// Nothing when the server answered 200; else what went wrong, without the password.
  std::optional<std::string> send(std::string_view body);

 private:
  std::shared_ptr<void> headers_;
  std::shared_ptr<void> curl_;
  std::string password_;
};

}  // namespace flowtab
