#include "dataplane/export/destination/http_post.hpp"

#include <curl/curl.h>
#include <dlfcn.h>
#include <fmt/core.h>

#include "support/errors.hpp"

namespace flowtab {
namespace {

// libcurl brings some thirty libraries with it, whose loading would double the time of a small
// replay. So it is loaded when first needed.
struct Libcurl {
  void* library = dlopen("libcurl.so.4", RTLD_NOW);

  template <class Function>
  Function* find(const char* name) const {
    void* symbol = library == nullptr ? nullptr : dlsym(library, name);
    if (symbol == nullptr) {
      throw Failure("--clickhouse needs libcurl; install the libcurl4 package");
    }
    return reinterpret_cast<Function*>(symbol);
  }

// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name being declared
#define FLOWTAB_CURL(name) decltype(&curl_##name) name = find<decltype(curl_##name)>("curl_" #name)
  FLOWTAB_CURL(easy_cleanup);
  FLOWTAB_CURL(easy_getinfo);
  FLOWTAB_CURL(easy_init);
  FLOWTAB_CURL(easy_perform);
  FLOWTAB_CURL(easy_setopt);
  FLOWTAB_CURL(easy_strerror);
  FLOWTAB_CURL(free);
  FLOWTAB_CURL(slist_append);
  FLOWTAB_CURL(slist_free_all);
  FLOWTAB_CURL(url);
  FLOWTAB_CURL(url_cleanup);
  FLOWTAB_CURL(url_get);
  FLOWTAB_CURL(url_set);
#undef FLOWTAB_CURL
};

const Libcurl& libcurl() {
  static const Libcurl loaded;
  return loaded;
}

using Url = std::unique_ptr<CURLU, void (*)(CURLU*)>;

std::string url_part(const Url& url, CURLUPart part) {
  char* text = nullptr;
  libcurl().url_get(url.get(), part, &text, 0);
  const std::unique_ptr<char, void (*)(void*)> owner(text, libcurl().free);
  return text == nullptr ? "" : text;
}

// No message repeats the URL, which may hold a secret.
std::string full_url(const std::string& text, const std::string& parameter) {
  const Url url(libcurl().url(), libcurl().url_cleanup);
  if (libcurl().url_set(url.get(), CURLUPART_URL, text.c_str(), 0) != CURLUE_OK ||
      !url_part(url, CURLUPART_SCHEME).starts_with("http")) {
    throw UsageError("--clickhouse: give the server's HTTP address, such as http://HOST:8123");
  }
  if (!url_part(url, CURLUPART_USER).empty() || !url_part(url, CURLUPART_PASSWORD).empty() ||
      url_part(url, CURLUPART_QUERY).find("password=") != std::string::npos) {
    throw UsageError(
        "--clickhouse: other users could read credentials in a URL; put them in the file named by "
        "--clickhouse-credentials, or in CLICKHOUSE_USER and CLICKHOUSE_PASSWORD");
  }
  libcurl().url_set(url.get(), CURLUPART_QUERY, parameter.c_str(),
                    CURLU_APPENDQUERY | CURLU_URLENCODE);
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
    : headers_(libcurl().slist_append(nullptr, "Expect:"), libcurl().slist_free_all),
      curl_(libcurl().easy_init(), libcurl().easy_cleanup),
      password_(password) {
  CURL* const curl = curl_.get();
  if (curl == nullptr) throw Failure("libcurl did not start; reinstall libcurl4");
  libcurl().easy_setopt(curl, CURLOPT_URL, full_url(url, parameter).c_str());
  libcurl().easy_setopt(curl, CURLOPT_HTTPHEADER, headers_.get());
  libcurl().easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  libcurl().easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, 3L);
  libcurl().easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
  libcurl().easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, 15L);
  libcurl().easy_setopt(curl, CURLOPT_WRITEFUNCTION, keep_start);
  if (!user.empty()) {
    libcurl().easy_setopt(curl, CURLOPT_USERNAME, user.c_str());
    libcurl().easy_setopt(curl, CURLOPT_PASSWORD, password.c_str());
  }
}

std::optional<std::string> HttpPost::send(std::string_view body) {
  CURL* const curl = curl_.get();
  std::string reply;
  libcurl().easy_setopt(curl, CURLOPT_WRITEDATA, &reply);
  libcurl().easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
  libcurl().easy_setopt(
      curl, CURLOPT_POSTFIELDS,
      body.data());  // NOLINT(bugprone-suspicious-stringview-data-usage): sized above
  if (const CURLcode code = libcurl().easy_perform(curl); code != CURLE_OK) {
    return libcurl().easy_strerror(code);
  }
  long status = 0;
  libcurl().easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  if (status == 200) return std::nullopt;
  if (!password_.empty() && reply.find(password_) != std::string::npos) reply = "(withheld)";
  return fmt::format("HTTP status {}: {}", status,
                     reply.substr(0, std::min<std::size_t>(reply.find('\n'), 200)));
}

}  // namespace flowtab
