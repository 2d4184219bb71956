#include "output/sink/clickhouse/http_client.hpp"

#include <curl/curl.h>
#include <fmt/core.h>

#include <chrono>
#include <cstring>

#include "support/shared_library.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

struct Libcurl {
  SharedLibrary library{"libcurl.so.4", "--clickhouse needs libcurl; install the libcurl4 package"};
  FLOWTAB_IMPORT(curl_easy_cleanup);
  FLOWTAB_IMPORT(curl_easy_getinfo);
  FLOWTAB_IMPORT(curl_easy_init);
  FLOWTAB_IMPORT(curl_easy_perform);
  FLOWTAB_IMPORT(curl_easy_setopt);
  FLOWTAB_IMPORT(curl_easy_strerror);
  FLOWTAB_IMPORT(curl_free);
  FLOWTAB_IMPORT(curl_slist_append);
  FLOWTAB_IMPORT(curl_slist_free_all);
  FLOWTAB_IMPORT(curl_url);
  FLOWTAB_IMPORT(curl_url_cleanup);
  FLOWTAB_IMPORT(curl_url_get);
  FLOWTAB_IMPORT(curl_url_set);
};

const Libcurl& libcurl() {
  static const Libcurl loaded;
  return loaded;
}

template <class Value>
void set_option(const std::shared_ptr<void>& curl, CURLoption option, Value value) {
  (libcurl().curl_easy_setopt)(curl.get(), option, value);
}

using Url = std::unique_ptr<CURLU, void (*)(CURLU*)>;

std::string url_part(const Url& url, CURLUPart part) {
  char* text = nullptr;
  libcurl().curl_url_get(url.get(), part, &text, 0);
  const std::unique_ptr<char, void (*)(void*)> owner(text, libcurl().curl_free);
  return text == nullptr ? "" : text;
}

// No message repeats the URL, which may hold a secret.
std::string full_url(const std::string& text, const std::string& query) {
  const Url url(libcurl().curl_url(), libcurl().curl_url_cleanup);
  if (libcurl().curl_url_set(url.get(), CURLUPART_URL, text.c_str(), 0) != CURLUE_OK ||
      !url_part(url, CURLUPART_SCHEME).starts_with("http")) {
    throw UsageError("--clickhouse: give the server's HTTP address, such as http://HOST:8123");
  }
  if (!url_part(url, CURLUPART_USER).empty() || !url_part(url, CURLUPART_PASSWORD).empty() ||
      url_part(url, CURLUPART_QUERY).find("password=") != std::string::npos) {
    throw UsageError(
        "--clickhouse: other users could read credentials in a URL; put them in the file named by "
        "--clickhouse-credentials, or in CLICKHOUSE_USER and CLICKHOUSE_PASSWORD");
  }
  libcurl().curl_url_set(url.get(), CURLUPART_QUERY, ("query=" + query).c_str(),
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
    static_cast<HttpReply*>(context)->exception_code =
        std::max(static_cast<int>(std::strtol(&line[name.size()], nullptr, 10)), 1);
  }
  return size;
}

// Once a stop has been requested, a request gets five more seconds.
int give_up_at_stop(void* context, curl_off_t /*to_read*/, curl_off_t /*read*/,
                    curl_off_t /*to_write*/, curl_off_t /*written*/) {
  auto& unhurried = *static_cast<std::chrono::steady_clock::time_point*>(context);
  const auto now = std::chrono::steady_clock::now();
  if (!stop_requested()) unhurried = now;
  return now - unhurried > std::chrono::seconds(5) ? 1 : 0;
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
      headers_(libcurl().curl_slist_append(nullptr, "Expect:"), libcurl().curl_slist_free_all),
      curl_(libcurl().curl_easy_init(), libcurl().curl_easy_cleanup),
      password_(password) {
  if (!curl_) throw Failure("libcurl did not start; reinstall libcurl4");
  full_url(url_, "");
  set_option(curl_, CURLOPT_HTTPHEADER, headers_.get());
  set_option(curl_, CURLOPT_NOSIGNAL, 1L);
  set_option(curl_, CURLOPT_DNS_CACHE_TIMEOUT, 0L);
  set_option(curl_, CURLOPT_CONNECTTIMEOUT, 3L);
  set_option(curl_, CURLOPT_LOW_SPEED_LIMIT, 1L);
  set_option(curl_, CURLOPT_LOW_SPEED_TIME, 15L);
  set_option(curl_, CURLOPT_WRITEFUNCTION, keep_body);
  set_option(curl_, CURLOPT_HEADERFUNCTION, note_header);
  set_option(curl_, CURLOPT_XFERINFOFUNCTION, give_up_at_stop);
  set_option(curl_, CURLOPT_NOPROGRESS, 0L);
  if (!user.empty()) {
    set_option(curl_, CURLOPT_USERNAME, user.c_str());
    set_option(curl_, CURLOPT_PASSWORD, password.c_str());
  }
}

HttpReply HttpClient::get(const std::string& query) {
  set_option(curl_, CURLOPT_HTTPGET, 1L);
  return perform(query);
}

HttpReply HttpClient::post(const std::string& query, std::string_view body) {
  set_option(curl_, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
  set_option(curl_, CURLOPT_POSTFIELDS, body.begin());
  return perform(query);
}

HttpReply HttpClient::perform(const std::string& query) {
  HttpReply reply;
  auto unhurried = std::chrono::steady_clock::now();
  set_option(curl_, CURLOPT_URL, full_url(url_, query).c_str());
  set_option(curl_, CURLOPT_WRITEDATA, &reply);
  set_option(curl_, CURLOPT_HEADERDATA, &reply);
  set_option(curl_, CURLOPT_XFERINFODATA, &unhurried);
  if (const CURLcode code = libcurl().curl_easy_perform(curl_.get()); code != CURLE_OK) {
    reply = {0, libcurl().curl_easy_strerror(code), 0};
  } else {
    (libcurl().curl_easy_getinfo)(curl_.get(), CURLINFO_RESPONSE_CODE, &reply.status);
  }
  // After a failure the name is resolved again, as it may lead elsewhere now.
  set_option(curl_, CURLOPT_FRESH_CONNECT, reply.status == 200 ? 0L : 1L);
  return reply;
}

std::string HttpClient::describe(const HttpReply& reply) const {
  if (reply.status == 0) return reply.text + proxy_hint(url_);
  const std::size_t start = std::min(reply.text.find_first_not_of(" \r\n"), reply.text.size());
  std::string line = reply.text.substr(start, 200);
  line.resize(std::min(line.find('\n'), line.size()));
  if (!password_.empty() && reply.text.find(password_) != std::string::npos) line = "(withheld)";
  if (line.starts_with('<')) line = "a web page, not ClickHouse's answer" + proxy_hint(url_);
  if (line.empty() && reply.exception_code != 0)
    line = fmt::format("exception {}", reply.exception_code);
  return fmt::format("HTTP status {}: {}", reply.status, line);
}

}  // namespace flowtab
