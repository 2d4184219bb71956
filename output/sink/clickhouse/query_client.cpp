#include "output/sink/clickhouse/query_client.hpp"

#include <fmt/core.h>

#include "output/sink/http/url.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

std::string url_of_query(const std::string& server, const std::string& query) {
  Url url(server);
  url.add_to_query("query", query);
  return url.part(CURLUPART_URL);
}

}  // namespace

QueryClient::QueryClient(std::string url, const std::string& user, const std::string& password)
    : HttpClient(
          {.user = user, .password = password, .noted_header = "X-ClickHouse-Exception-Code"}),
      url_(std::move(url)),
      password_(password) {
  const Url server(url_);
  if (!server.is_http()) {
    throw UsageError("--clickhouse: give the server's HTTP address, such as http://HOST:8123");
  }
  if (!server.part(CURLUPART_USER).empty() || !server.part(CURLUPART_PASSWORD).empty() ||
      server.part(CURLUPART_QUERY).find("password=") != std::string::npos) {
    throw UsageError(
        "--clickhouse: other users could read credentials in a URL; put them in the file named by "
        "--clickhouse-credentials, or in CLICKHOUSE_USER and CLICKHOUSE_PASSWORD");
  }
}

void QueryClient::get(const std::string& query) { HttpClient::get(url_of_query(url_, query)); }

void QueryClient::post(const std::string& query, std::string_view body) {
  HttpClient::post(url_of_query(url_, query), body);
}

std::optional<HttpReply> QueryClient::take_reply() {
  std::optional<HttpReply> taken = HttpClient::take_reply();
  if (!taken) return std::nullopt;
  HttpReply& reply = *taken;
  if (reply.noted_header) {
    reply.error = std::max(std::strtol(reply.noted_header->c_str(), nullptr, 10), 1L);
  } else if (const auto at = reply.text.find("Code: "); at != std::string::npos) {
    reply.error = std::strtol(&reply.text[at + 6], nullptr, 10);
  }
  return taken;
}

std::string QueryClient::describe(const HttpReply& reply) const {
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
