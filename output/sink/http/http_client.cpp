#include "output/sink/http/http_client.hpp"

#include <curl/curl.h>
#include <fmt/core.h>

#include <cstring>
#include <utility>

#include "support/errors.hpp"

namespace flowtab {
namespace {

template <class Value>
void set_option(const std::shared_ptr<void>& curl, CURLoption option, Value value) {
  curl_easy_setopt(curl.get(), option, value);
}

std::size_t keep_body(char* data, std::size_t /*one*/, std::size_t size, void* context) {
  constexpr std::size_t most = 65536;
  std::string& text = static_cast<HttpReply*>(context)->text;
  text.append(data, std::min(size, most - text.size()));
  return size;
}

curl_slist* request_headers(const std::string& content_type) {
  curl_slist* const headers = curl_slist_append(nullptr, "Expect:");
  if (content_type.empty()) return headers;
  return curl_slist_append(headers, ("Content-Type: " + content_type).c_str());
}

}  // namespace

HttpClient::HttpClient(const Options& options)
    : headers_(request_headers(options.content_type), curl_slist_free_all),
      multi_(curl_multi_init(), curl_multi_cleanup),
      curl_(curl_easy_init(), curl_easy_cleanup),
      noted_header_(options.noted_header + ":") {
  if (!curl_ || !multi_) throw Failure("libcurl did not start; reinstall libcurl4");
  set_option(curl_, CURLOPT_HTTPHEADER, headers_.get());
  set_option(curl_, CURLOPT_USERAGENT, "flowtab/" FLOWTAB_VERSION);
  set_option(curl_, CURLOPT_NOSIGNAL, 1L);
  set_option(curl_, CURLOPT_DNS_CACHE_TIMEOUT, 0L);
  set_option(curl_, CURLOPT_CONNECTTIMEOUT, 3L);
  set_option(curl_, CURLOPT_TIMEOUT, static_cast<long>(options.time_limit.count()));
  set_option(curl_, CURLOPT_LOW_SPEED_LIMIT, 1L);
  set_option(curl_, CURLOPT_LOW_SPEED_TIME, 120L);  // a busy server is silent while it stores
  set_option(curl_, CURLOPT_WRITEFUNCTION, keep_body);
  set_option(curl_, CURLOPT_HEADERFUNCTION, note_header);
  set_option(curl_, CURLOPT_WRITEDATA, &reply_);
  set_option(curl_, CURLOPT_HEADERDATA, this);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
  set_option(curl_, CURLOPT_QUICK_EXIT, 1L);  // a stop does not wait for the resolver
#endif
  // The curl program honours this variable, and the library does not.
  if (const char* path = secure_getenv("SSL_CERT_FILE"); path != nullptr && *path != '\0') {
    set_option(curl_, CURLOPT_CAINFO, path);
  }
  if (!options.user.empty()) {
    set_option(curl_, CURLOPT_USERNAME, options.user.c_str());
    set_option(curl_, CURLOPT_PASSWORD, options.password.c_str());
  }
}

std::size_t HttpClient::note_header(char* data, std::size_t /*one*/, std::size_t size,
                                    void* client) {
  HttpClient& self = *static_cast<HttpClient*>(client);
  const std::string& name = self.noted_header_;
  if (size >= name.size() && strncasecmp(data, name.c_str(), name.size()) == 0) {
    self.reply_.noted_header.emplace(data + name.size(), size - name.size());
  }
  return size;
}

void HttpClient::get(const std::string& url) {
  set_option(curl_, CURLOPT_HTTPGET, 1L);
  begin(url);
}

void HttpClient::post(const std::string& url, std::string_view body) {
  set_option(curl_, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
  set_option(curl_, CURLOPT_POSTFIELDS, body.begin());
  begin(url);
}

void HttpClient::begin(const std::string& url) {
  // After a failure the name is resolved again, as it may lead elsewhere now.
  set_option(curl_, CURLOPT_FRESH_CONNECT, std::exchange(reply_, {}).status / 100 == 2 ? 0L : 1L);
  set_option(curl_, CURLOPT_URL, url.c_str());
  busy_ = curl_multi_add_handle(multi_.get(), curl_.get()) == CURLM_OK;
  if (!busy_) throw std::bad_alloc();
}

void HttpClient::cancel() {
  if (std::exchange(busy_, false)) curl_multi_remove_handle(multi_.get(), curl_.get());
}

std::optional<HttpReply> HttpClient::take_reply() {
  int count = 0;
  curl_multi_perform(multi_.get(), &count);
  const CURLMsg* const done = curl_multi_info_read(multi_.get(), &count);
  if (done == nullptr) return std::nullopt;
  if (const CURLcode code = done->data.result; code != CURLE_OK) {
    reply_ = {0, curl_easy_strerror(code), code};
  } else {
    curl_off_t seconds = 0;
    curl_easy_getinfo(curl_.get(), CURLINFO_RETRY_AFTER, &seconds);
    reply_.retry_after = std::chrono::seconds(seconds);
    reply_.status = status_so_far();
  }
  cancel();
  return reply_;
}

long HttpClient::status_so_far() const {
  long status = 0;
  curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &status);
  return status;
}

bool HttpClient::wait(std::chrono::nanoseconds most) {
  const auto time = static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(most).count());
  return busy_ && curl_multi_poll(multi_.get(), nullptr, 0, time, nullptr) == CURLM_OK;
}

std::string proxy_hint(const std::string& url) {
  const bool secure = url.starts_with("https");
  for (const char* name : {secure ? "https_proxy" : "http_proxy",
                           secure ? "HTTPS_PROXY" : "all_proxy", "all_proxy", "ALL_PROXY"}) {
    const char* value = secure_getenv(name);
    if (value != nullptr && *value != '\0') {
      return fmt::format(" ({} is set, and applies unless no_proxy names the host)", name);
    }
  }
  return "";
}

}  // namespace flowtab
