#pragma once

#include <curl/curl.h>

#include <memory>
#include <string>

namespace flowtab {

/// A URL as libcurl reads it. It may hold a secret, so no message should repeat it.
class Url {
 public:
  explicit Url(const std::string& text)
      : url_(curl_url(), curl_url_cleanup),
        valid_(curl_url_set(url_.get(), CURLUPART_URL, text.c_str(), 0) == CURLUE_OK) {}

  bool is_http() const { return valid_ && part(CURLUPART_SCHEME).starts_with("http"); }

  /// Empty if it has none.
  std::string part(CURLUPart which) const {
    char* text = nullptr;
    curl_url_get(url_.get(), which, &text, 0);
    const std::unique_ptr<char, void (*)(void*)> owner(text, curl_free);
    return text == nullptr ? "" : text;
  }

  /// The scheme, the host and any port.
  std::string origin() const {
    const std::string port = part(CURLUPART_PORT);
    return part(CURLUPART_SCHEME) + "://" + part(CURLUPART_HOST) + (port.empty() ? "" : ":" + port);
  }

  void add_to_query(const std::string& name, const std::string& value) {
    curl_url_set(url_.get(), CURLUPART_QUERY, (name + "=" + value).c_str(),
                 CURLU_APPENDQUERY | CURLU_URLENCODE);
  }

 private:
  std::unique_ptr<CURLU, void (*)(CURLU*)> url_;
  bool valid_;
};

}  // namespace flowtab
