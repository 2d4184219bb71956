#include "output/zeek/log_format.hpp"

#include <fmt/chrono.h>

#include "output/zeek/escapes.hpp"

namespace flowtab::zeek {
namespace {

/// Takes a row's columns, and appends them to a buffer.
template <bool Json>
class LogLine {
 public:
  explicit LogLine(ByteBuffer& buffer) : buffer_(buffer), at_(buffer.room_for(spare_room)) {
    if (Json) *at_++ = '{';
  }

  void operator()(std::string_view /*name*/, std::string_view /*type*/, std::nullopt_t) {
    if (!Json) plain("-\t");
  }
  template <class T>
  void operator()(std::string_view name, std::string_view type, const std::optional<T>& value) {
    value ? (*this)(name, type, *value) : (*this)(name, type, std::nullopt);
  }
  template <class T>
  void operator()(std::string_view name, std::string_view /*type*/, const T& value) {
    if (Json) {
      put(cell::Word{name});
      *at_++ = ':';
    }
    put(value);
    *at_++ = Json ? ',' : '\t';
  }

  void end() {
    --at_;
    plain(Json ? "}\n" : "\n");
    buffer_.written_to(at_);
  }

 private:
  // For all of a line but its lists and its text from packets.
  static constexpr std::size_t spare_room = 2048;

  void reserve(std::size_t bytes) {
    buffer_.written_to(at_);
    at_ = buffer_.room_for(bytes + spare_room);
  }
  void plain(std::string_view text) { at_ = put_plain(at_, text); }
  void quote() {
    if (Json) *at_++ = '"';
  }

  void put(bool value) { plain(Json ? (value ? "true" : "false") : (value ? "T" : "F")); }
  void put(std::unsigned_integral auto value) { at_ = put_number(at_, value); }
  void put(cell::EmptySet /*set*/) { plain(Json ? "[]" : "(empty)"); }
  void put(const CodeName& name) { put(cell::Word{name.view()}); }

  void put(cell::Word word) {
    quote();
    plain(word.text);
    quote();
  }

  void put(Uid uid) {
    quote();
    write_uid(reinterpret_cast<char*>(at_), uid);
    at_ += uid_length;
    quote();
  }

  void put(cell::Host host) {
    quote();
    at_ = put_address(at_, host.address, host.ipv6);
    quote();
  }

  // TSV has six decimals. JSON drops the last zeros, but for one after the point.
  void put(cell::Seconds seconds) {
    at_ = put_time(at_, seconds.nanoseconds + 500) - 3;
    while (Json && at_[-1] == '0' && at_[-2] != '.') --at_;
  }

  void put(const Services& services) {
    quote();
    for (const Service service : services.list()) {
      plain(name_of(service));
      *at_++ = ',';
    }
    --at_;
    quote();
  }

  void put(std::string_view text, Place in_tsv = Place::tsv_cell) {
    reserve(longest_escaped(text.size()));
    quote();
    at_ = put_escaped(at_, text, Json ? Place::json_string : in_tsv);
    quote();
  }

  void put_item(std::string_view text) { put(text, Place::tsv_item); }
  void put_item(std::uint32_t ttl) {
    reserve(0);
    put(cell::Seconds{ttl * ns_per_second});
  }

  template <class T>
  void put(std::span<const T> items) {
    if (Json) *at_++ = '[';
    for (const T& item : items) {
      put_item(item);
      *at_++ = ',';
    }
    --at_;
    if (Json) *at_++ = ']';
  }

  ByteBuffer& buffer_;
  TextOut at_;
};

// Inlined, the names are constants and the cursor stays in a register.
template <bool Json>
[[gnu::flatten]] void append_columns(ByteBuffer& text, const auto& row) {
  LogLine<Json> line(text);
  describe(line, row);
  line.end();
}

void append_row(ByteBuffer& text, const auto& row, Syntax syntax) {
  syntax == Syntax::json ? append_columns<true>(text, row) : append_columns<false>(text, row);
}

std::string column_lines(Log log) {
  std::string names = "#fields";
  std::string types = "#types";
  const auto column = [&](std::string_view name, std::string_view type, const auto& /*value*/) {
    names.append("\t").append(name);
    types.append("\t").append(type);
  };
  if (log == Log::conn || log == Log::open_conn) describe(column, LocatedConn{ConnRow{}, {}});
  if (log == Log::dns) describe(column, DnsRow{});
  if (log == Log::http) describe(column, HttpRow{});
  if (log == Log::ssl) describe(column, SslRow{});
  return names + "\n" + types + "\n";
}

std::string time_line(std::string_view name, std::time_t time) {
  return fmt::format("#{}\t{:%Y-%m-%d-%H-%M-%S}\n", name, fmt::gmtime(time));
}

class LogFraming final : public Framing {
 public:
  LogFraming(Log log, Syntax syntax) : log_(log), syntax_(syntax) {}

  // An empty one still shows that the file can be written.
  Messages preamble(std::size_t /*max_bytes*/) const override {
    Messages out(1);
    if (syntax_ == Syntax::json) return out;
    out.front().bytes.append(fmt::format(
        "#separator \\x09\n#set_separator\t,\n#empty_field\t(empty)\n#unset_field\t-\n"
        "#path\t{}\n{}{}",
        name_of(log_), time_line("open", read_clock(CLOCK_REALTIME) / std::int64_t{ns_per_second}),
        column_lines(log_)));
    return out;
  }

 private:
  Log log_;
  Syntax syntax_;
};

}  // namespace

std::shared_ptr<const Framing> make_log_framing(Log log, Syntax syntax) {
  return std::make_shared<LogFraming>(log, syntax);
}

std::string closing_line(Syntax syntax, std::time_t time) {
  return syntax == Syntax::json ? "" : time_line("close", time);
}

void append_line(ByteBuffer& text, const LocatedConn& row, Syntax syntax) {
  append_row(text, row, syntax);
}
void append_line(ByteBuffer& text, const DnsRow& row, Syntax syntax) {
  append_row(text, row, syntax);
}
void append_line(ByteBuffer& text, const HttpRow& row, Syntax syntax) {
  append_row(text, row, syntax);
}
void append_line(ByteBuffer& text, const SslRow& row, Syntax syntax) {
  append_row(text, row, syntax);
}

}  // namespace flowtab::zeek
