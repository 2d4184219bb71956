#include "output/zeek/row_hider.hpp"

namespace flowtab::zeek {
namespace {

// The search for spellings takes quadratic time at worst.
constexpr std::size_t longest_hidden_text = 2048;

constexpr std::string_view decimal_digits = "0123456789";

std::string hidden_value(std::string_view text, const Anonymizer& anonymizer) {
  if (text.size() > longest_hidden_text) {
    // Not within an address, since its first half would not be found.
    const std::size_t last =
        text.find_last_not_of("0123456789abcdefABCDEFxX.:-_%", longest_hidden_text - 1);
    text = text.substr(0, last == std::string_view::npos ? 0 : last + 1);
  }
  return anonymizer.hidden_text(text);
}

/// [USER@]HOST[:PORT], as in RFC 3986, section 3.2.
std::string hidden_authority(std::string_view text, const Anonymizer& anonymizer) {
  std::string user;
  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    user = anonymizer.hidden_user(text.substr(0, std::min(at, text.find(':')))) + "@";
    text.remove_prefix(at + 1);
  }
  const std::size_t colon = text.find(':', text.starts_with('[') ? text.find(']') : 0);
  const bool has_port = colon != std::string_view::npos && text.size() - colon <= 6 &&
                        text.find_first_not_of(decimal_digits, colon + 1) == std::string_view::npos;
  const std::string_view host = text.substr(0, has_port ? colon : text.size());
  std::string hidden = hidden_value(host, anonymizer);
  if (host.starts_with('[') && !hidden.starts_with('[')) hidden = "[" + hidden + "]";
  return user + hidden + std::string(text.substr(host.size()));
}

std::string hidden_url(std::string_view text, const Anonymizer& anonymizer) {
  const std::size_t scheme =
      text.find_first_not_of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");
  if (scheme == std::string_view::npos || !text.substr(scheme).starts_with("://")) {
    return hidden_value(text, anonymizer);
  }
  const std::size_t start = scheme + 3;
  const std::size_t end = std::min(text.find_first_of("/?#", start), text.size());
  return std::string(text.substr(0, start)) +
         hidden_authority(text.substr(start, end - start), anonymizer) +
         hidden_value(text.substr(end), anonymizer);
}

}  // namespace

void RowHider::begin_row(ConnectionId& id, const Anonymizer& anonymizer) {
  texts_.clear();
  anonymizer.hide(id.tuple, &addresses_);
}

std::span<const std::string_view> RowHider::hidden(std::span<const std::string_view> list,
                                                   const Anonymizer& anonymizer) {
  list_.clear();
  for (const std::string_view item : list) list_.push_back(keep(hidden_value(item, anonymizer)));
  return list_;
}

ConnRow RowHider::hidden(ConnRow row, const Anonymizer& anonymizer) {
  begin_row(row.id, anonymizer);
  return row;
}

DnsRow RowHider::hidden(DnsRow row, const Anonymizer& anonymizer) {
  begin_row(row.id, anonymizer);
  if (row.query) row.query = keep(hidden_value(*row.query, anonymizer));
  row.answers = hidden(row.answers, anonymizer);
  return row;
}

HttpRow RowHider::hidden(HttpRow row, const Anonymizer& anonymizer) {
  begin_row(row.id, anonymizer);
  const auto hide = [&](auto how, auto&... text) {
    ((text = text ? HttpRow::Text(keep(how(*text, anonymizer))) : std::nullopt), ...);
  };
  hide(row.method == "CONNECT" ? hidden_authority : hidden_url, row.uri);
  hide(hidden_authority, row.host);
  hide(hidden_url, row.referrer, row.origin);
  hide(hidden_value, row.method, row.version, row.user_agent, row.status_msg, row.info_msg);
  if (row.username) row.username = keep(anonymizer.hidden_user(*row.username));
  row.proxied = hidden(row.proxied, anonymizer);
  return row;
}

SslRow RowHider::hidden(SslRow row, const Anonymizer& anonymizer) {
  begin_row(row.id, anonymizer);
  for (auto* text : {&row.server_name, &row.next_protocol}) {
    if (*text) *text = keep(hidden_value(**text, anonymizer));
  }
  return row;
}

}  // namespace flowtab::zeek
