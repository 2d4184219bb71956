#include "dataplane/sessions/http_exchange.hpp"

#include <nettle/base64.h>

#include <charconv>

namespace flowtab::zeek {
namespace {

constexpr std::size_t longest_target = 16 << 10;
constexpr std::size_t longest_value = 4096;
constexpr std::size_t longest_text = 30 << 10;

constexpr auto proxy_fields = std::to_array<std::string_view>(
    {"forwarded:", "x-forwarded-for:", "x-forwarded-from:", "client-ip:", "via:",
     "proxy-connection:", "xroxy-connection:"});

std::optional<unsigned> hex_number(std::string_view text, std::size_t digits) {
  unsigned number = 0;
  text = text.substr(0, digits);
  const char* end = std::from_chars(text.data(), text.data() + text.size(), number, 16).ptr;
  return static_cast<std::size_t>(end - text.data()) == digits ? std::optional(number)
                                                               : std::nullopt;
}

// Takes what follows a '%'. Beside RFC 3986's escapes, Zeek undoes %uXXXX and a doubled '%'.
void unescape_one(std::string_view& rest, std::pmr::string& plain) {
  if (const auto byte = hex_number(rest, 2)) {
    plain += static_cast<char>(*byte);
    rest.remove_prefix(2);
  } else if (const auto unit =
                 rest.starts_with('u') ? hex_number(rest.substr(1), 4) : std::nullopt) {
    if (*unit > 0xff) plain += static_cast<char>(*unit >> 8U);
    plain += static_cast<char>(*unit);
    rest.remove_prefix(5);
  } else if (!rest.starts_with('%') || rest.size() == 1) {
    plain += '%';
  }
}

}  // namespace

HttpExchange::HttpExchange(const Turn& turn, std::uint32_t depth)
    : acknowledged(turn.acknowledged), time_(turn.time), depth_(depth), text_(&turn.shared.memory) {
  text_.reserve(383);  // which most fit
}

void HttpExchange::read_request_line(const inspect::RequestLine& line) {
  method_ = keep(line.method);
  target_ = keep_target(line.target.substr(0, longest_target));
  in_request = true;
}

void HttpExchange::read_request_field(std::string_view line) {
  using Field = std::pair<std::string_view, Value HttpExchange::*>;
  static constexpr std::array fields{
      Field{"host:", &HttpExchange::host_}, Field{"user-agent:", &HttpExchange::user_agent_},
      Field{"referer:", &HttpExchange::referrer_}, Field{"origin:", &HttpExchange::origin_}};
  if (line[0] == ' ' || line[0] == '\t') {  // RFC 9112, section 5.2
    if (last_field_ != nullptr) extend(this->*last_field_, line);
    return;
  }
  last_field_ = nullptr;
  for (const auto& [name, member] : fields) {
    if (const auto value = inspect::field_value(line, name)) {
      this->*member = keep(*value);
      last_field_ = member;
      return;
    }
  }
  for (const std::string_view name : proxy_fields) {
    if (const auto value = inspect::field_value(line, name))
      add_proxied(name.substr(0, name.size() - 1), *value);
  }
  for (const std::string_view name : {"authorization:", "proxy-authorization:"}) {
    if (const auto value = inspect::field_value(line, name)) read_credentials(*value);
  }
}

void HttpExchange::read_status_line(const inspect::StatusLine& line) {
  status_ = line.status;
  version_ = keep(line.version);
  reason_ = keep(line.reason.value_or("<empty>"));
  if (inspect::is_interim(line.status)) {
    interim_status_ = status_;
    interim_reason_ = reason_;
  }
}

void HttpExchange::put(const Turn& turn) const {
  std::array<std::string_view, std::tuple_size_v<decltype(proxied_)>> proxied;
  for (std::size_t i = 0; i < proxied_count_; ++i) proxied[i] = text_of(proxied_[i]).value_or("");
  turn.spend(Account::http, 300 + (text_.size() / 4));
  turn.shared.rows.put(HttpRow{.id = turn.id,
                               .time = time_,
                               .trans_depth = depth_,
                               .method = text_of(method_),
                               .host = text_of(host_),
                               .uri = text_of(target_),
                               .referrer = text_of(referrer_),
                               .version = text_of(version_),
                               .user_agent = text_of(user_agent_),
                               .origin = text_of(origin_),
                               .request_body_len = body_sizes[0],
                               .response_body_len = body_sizes[1],
                               .status_code = status_,
                               .status_msg = text_of(reason_),
                               .info_code = interim_status_,
                               .info_msg = text_of(interim_reason_),
                               .username = text_of(username_),
                               .proxied = std::span(proxied).first(proxied_count_)});
}

auto HttpExchange::keep(std::string_view text) -> Value {
  if (text_.size() == longest_text) return {};
  Value value{static_cast<std::uint16_t>(text_.size()), 0};
  extend(value, text);
  return value;
}

auto HttpExchange::keep_target(std::string_view target) -> Value {
  const std::size_t start = text_.size();
  for (std::size_t escape = target.find('%'); escape != std::string_view::npos;
       escape = target.find('%')) {
    text_ += target.substr(0, escape);
    target.remove_prefix(escape + 1);
    unescape_one(target, text_);
  }
  text_ += target;
  return {static_cast<std::uint16_t>(start), static_cast<std::uint16_t>(text_.size() - start)};
}

// Only the last value can grow.
void HttpExchange::extend(Value& value, std::string_view more) {
  if (std::size_t{value.at} + value.size != text_.size()) return;
  text_ += more.substr(0, std::min(longest_value - value.size, longest_text - text_.size()));
  value.size = static_cast<std::uint16_t>(text_.size() - value.at);
}

// RFC 7617, section 2. The password goes no further.
void HttpExchange::read_credentials(std::string_view value) {
  constexpr std::size_t longest = 512;
  const std::string_view encoded =
      inspect::field_value(value, "basic ").value_or("").substr(0, longest);
  std::array<std::uint8_t, BASE64_DECODE_LENGTH(longest)> plain;
  std::size_t size = plain.size();
  base64_decode_ctx decoder;
  base64_decode_init(&decoder);
  if (base64_decode_update(&decoder, &size, plain.data(), encoded.size(), encoded.data()) == 0)
    return;
  const std::string_view both = as_text({plain.data(), size});
  if (const std::size_t colon = both.find(':'); colon != std::string_view::npos)
    username_ = keep(both.substr(0, colon));
}

void HttpExchange::add_proxied(std::string_view name, std::string_view value) {
  if (proxied_count_ == proxied_.size()) return;
  ShortText<31> label;
  label.assign(name);
  for (char& c : std::span(label.bytes).first(label.size))
    c = c == '-' ? c : static_cast<char>(c - 32);
  Value entry = keep(label.view());
  extend(entry, " -> ");
  extend(entry, value);
  const auto repeats = [&](Value earlier) { return text_of(earlier) == text_of(entry); };
  if (entry.at != unset && std::ranges::none_of(proxied_, repeats))
    proxied_[proxied_count_++] = entry;
}

std::optional<std::string_view> HttpExchange::text_of(Value value) const {
  if (value.at == unset) return std::nullopt;
  return std::string_view(text_).substr(value.at, value.size);
}

}  // namespace flowtab::zeek
