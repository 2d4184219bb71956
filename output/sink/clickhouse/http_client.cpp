#include "output/sink/clickhouse/http_client.hpp"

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

using Url = std::unique_ptr<CURLU, void (*)(CURLU*)>;

std::string url_part(const Url& url, CURLUPart part) {
  char* text = nullptr;
  curl_url_get(url.get(), part, &text, 0);
  const std::unique_ptr<char, void (*)(void*)> owner(text, curl_free);
  return text == nullptr ? "" : text;
}

// No message repeats the URL, which may hold a secret.
std::string full_url(const std::string& text, const std::string& query) {
  const Url url(curl_url(), curl_url_cleanup);
  if (curl_url_set(url.get(), CURLUPART_URL, text.c_str(), 0) != CURLUE_OK ||
      !url_part(url, CURLUPART_SCHEME).starts_with("http")) {
    throw UsageError("--clickhouse: give the server's HTTP address, such as http://HOST:8123");
  }
  if (!url_part(url, CURLUPART_USER).empty() || !url_part(url, CURLUPART_PASSWORD).empty() ||
      url_part(url, CURLUPART_QUERY).find("password=") != std::string::npos) {
    throw UsageError(
        "--clickhouse: other users could read credentials in a URL; put them in the file named by "
        "--clickhouse-credentials, or in CLICKHOUSE_USER and CLICKHOUSE_PASSWORD");
  }
  curl_url_set(url.get(), CURLUPART_QUERY, ("query=" + query).c_str(),
               CURLU_APPENDQUERY | CURLU_URLENCODE);
  return url_part(url, CURLUPART_URL);
}

std::size_t keep_body(char* data, std::size_t /*one*/, std::size_t size, void* context) {
  constexpr std::size_t most = 65536;
  std::string& text = static_cast<HttpReply*>(context)->text;
  text.append(data, std::min(size, most - text.size()));
  return size;
}

std::size_t note_header(char* data, std::size_t /*one*/, std::size_t size, void* context) {
  constexpr std::string_view name = "x-clickhouse-exception-code:";
  const std::string line(data, size);
  if (strncasecmp(line.c_str(), name.data(), name.size()) == 0) {  // NOLINT: sized
    static_cast<HttpReply*>(context)->error =
        std::max(std::strtol(&line[name.size()], nullptr, 10), 1L);
  }
  return size;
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

}  // namespace

HttpClient::HttpClient(std::string url, const std::string& user, const std::string& password)
    : url_(std::move(url)),
      headers_(curl_slist_append(nullptr, "Expect:"), curl_slist_free_all),
      multi_(curl_multi_init(), curl_multi_cleanup),
      curl_(curl_easy_init(), curl_easy_cleanup),
      password_(password) {
  if (!curl_ || !multi_) throw Failure("libcurl did not start; reinstall libcurl4");
  full_url(url_, "");
  set_option(curl_, CURLOPT_HTTPHEADER, headers_.get());
  set_option(curl_, CURLOPT_NOSIGNAL, 1L);
  set_option(curl_, CURLOPT_DNS_CACHE_TIMEOUT, 0L);
  set_option(curl_, CURLOPT_CONNECTTIMEOUT, 3L);
  set_option(curl_, CURLOPT_LOW_SPEED_LIMIT, 1L);
  set_option(curl_, CURLOPT_LOW_SPEED_TIME, 120L);  // a busy server is silent while it stores
  set_option(curl_, CURLOPT_WRITEFUNCTION, keep_body);
  set_option(curl_, CURLOPT_HEADERFUNCTION, note_header);
  set_option(curl_, CURLOPT_WRITEDATA, &reply_);
  set_option(curl_, CURLOPT_HEADERDATA, &reply_);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
  set_option(curl_, CURLOPT_QUICK_EXIT, 1L);  // a stop does not wait for the resolver
#endif
  if (!user.empty()) {
    set_option(curl_, CURLOPT_USERNAME, user.c_str());
    set_option(curl_, CURLOPT_PASSWORD, password.c_str());
  }
}

void HttpClient::get(const std::string& query) {
  set_option(curl_, CURLOPT_HTTPGET, 1L);
  begin(query);
}

void HttpClient::post(const std::string& query, std::string_view body) {
  set_option(curl_, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
  set_option(curl_, CURLOPT_POSTFIELDS, body.begin());
  begin(query);
}

void HttpClient::begin(const std::string& query) {
  // After a failure the name is resolved again, as it may lead elsewhere now.
  set_option(curl_, CURLOPT_FRESH_CONNECT, std::exchange(reply_, {}).status == 200 ? 0L : 1L);
  set_option(curl_, CURLOPT_URL, full_url(url_, query).c_str());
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
    curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &reply_.status);
  }
  cancel();
  if (const auto at = reply_.text.find("Code: "); reply_.error == 0 && at != std::string::npos) {
    reply_.error = std::strtol(&reply_.text[at + 6], nullptr, 10);
  }
  return reply_;
}

bool HttpClient::wait(std::chrono::nanoseconds most) {
  const auto time = static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(most).count());
  return busy_ && curl_multi_poll(multi_.get(), nullptr, 0, time, nullptr) == CURLM_OK;
}

std::string HttpClient::describe(const HttpReply& reply) const {
  if (reply.status == 0) return reply.text + proxy_hint(url_);
  const std::size_t start = std::min(reply.text.find_first_not_of(" \r\n"), reply.text.size());
  std::string line = reply.text.substr(start, 200);
  line.resize(std::min(line.find('\n'), line.size()));
  if (!password_.empty() && reply.text.find(password_) != std::string::npos) line = "(withheld)";
  if (line.starts_with('<')) line = "a web page, not ClickHouse's answer" + proxy_hint(url_);
  if (line.empty() && reply.error != 0) line = fmt::format("exception {}", reply.error);
  return fmt::format("HTTP status {}: {}", reply.status, line);
}

}  // namespace flowtab
