#pragma once

#include "dataplane/inspect/messages/http.hpp"
#include "dataplane/sessions/turn.hpp"

namespace flowtab::zeek {

/// What a row of http.log needs of a request and its response, while they come.
class HttpExchange {
 public:
  HttpExchange(const Turn& turn, std::uint32_t depth);

  void read_request_line(const inspect::RequestLine& line);
  void read_request_field(std::string_view line);
  void read_status_line(const inspect::StatusLine& line);
  void put(const Turn& turn) const;

  bool has_method(std::string_view name) const { return text_of(method_) == name; }

  std::uint64_t acknowledged;  ///< how much the client had of the responses when it asked
  std::array<std::optional<std::uint64_t>, 2> body_sizes{0, 0};  ///< the request's first
  bool in_request = false;

 private:
  static constexpr std::uint16_t unset = UINT16_MAX;
  /// A part of `text_`.
  struct Value {
    std::uint16_t at = unset;
    std::uint16_t size = 0;
  };

  Value keep(std::string_view text);
  Value keep_target(std::string_view target);
  void extend(Value& value, std::string_view more);
  void read_credentials(std::string_view value);
  void add_proxied(std::string_view name, std::string_view value);
  std::optional<std::string_view> text_of(Value value) const;

  std::uint64_t time_;
  std::uint32_t depth_;
  std::optional<std::uint16_t> status_;
  std::optional<std::uint16_t> interim_status_;
  Value method_, target_, host_, referrer_, user_agent_, origin_, username_;
  Value version_, reason_, interim_reason_;
  std::array<Value, 8> proxied_;
  std::uint8_t proxied_count_ = 0;
  Value HttpExchange::* last_field_ = nullptr;  // which a folded line continues
  std::pmr::string text_;
};

}  // namespace flowtab::zeek
