#include "dataplane/export/destination/http_post.hpp"

#include <curl/curl.h>
#include <fmt/core.h>

#include "support/errors.hpp"

namespace flowtab {
namespace {

using Url = std::unique_ptr<CURLU, decltype(&curl_url_cleanup)>;

std::string url_part(const Url& url, CURLUPart part) {
  char* text = nullptr;
  curl_url_get(url.get(), part, &text, 0);
  const std::unique_ptr<char, decltype(&curl_free)> owner(text, curl_free);
  return text == nullptr ? "" : text;
}

// No message repeats the URL, which may hold a secret.
std::string full_url(const std::string& text, const std::string& parameter) {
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
  curl_url_set(url.get(), CURLUPART_QUERY, parameter.c_str(), CURLU_APPENDQUERY | CURLU_URLENCODE);
  return url_part(url, CURLUPART_URL);
}

std::size_t keep_start(char* data, std::size_t /*one*/, std::size_t size, void* context) {
  constexpr std::size_t most = 4096;
  auto& reply = *static_cast<std::string*>(context);
  reply.append(data, std::min(size, most - reply.size()));
  return size;
}

}  // namespace

HttpPost::HttpPost(const std::string& url, const std::string& parameter, const std::string& user,
                   const std::string& password)
    : headers_(curl_slist_append(nullptr, "Expect:"), curl_slist_free_all),
      curl_(curl_easy_init(), curl_easy_cleanup),
      password_(password) {
  CURL* const curl = curl_.get();
  if (curl == nullptr) throw Failure("libcurl did not start; reinstall libcurl4");
  curl_easy_setopt(curl, CURLOPT_URL, full_url(url, parameter).c_str());
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers_.get());
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, 3L);
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, 15L);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, keep_start);
  if (!user.empty()) {
    curl_easy_setopt(curl, CURLOPT_USERNAME, user.c_str());
    curl_easy_setopt(curl, CURLOPT_PASSWORD, password.c_str());
  }
}

std::optional<std::string> HttpPost::send(std::string_view body) {
  CURL* const curl = curl_.get();
  std::string reply;
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &reply);
  curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
  curl_easy_setopt(curl, CURLOPT_POSTFIELDS,
                   body.data());  // NOLINT(bugprone-suspicious-stringview-data-usage): sized above
  if (const CURLcode code = curl_easy_perform(curl); code != CURLE_OK)
    return curl_easy_strerror(code);
  long status = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  if (status == 200) return std::nullopt;
  if (!password_.empty() && reply.find(password_) != std::string::npos) reply = "(withheld)";
  return fmt::format("HTTP status {}: {}", status,
                     reply.substr(0, std::min<std::size_t>(reply.find('\n'), 200)));
}

}  // namespace flowtab
