#include "dataplane/sessions/http_stream.hpp"

#include <cctype>
#include <charconv>

namespace flowtab::zeek {
namespace {

// Whatever follows the digits is left in the text.
std::optional<std::uint64_t> take_number(std::string_view& text, int base) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  text.remove_prefix(static_cast<std::size_t>(end - text.data()));
  return error == std::errc() && number <= INT64_MAX ? std::optional(number) : std::nullopt;
}

// RFC 9110, section 14.4.
std::uint64_t range_length(std::string_view value) {
  std::string_view range = inspect::field_value(value, "bytes").value_or("");
  const auto first = take_number(range, 10);
  if (!first || !range.starts_with('-')) return 0;
  range.remove_prefix(1);
  const auto last = take_number(range, 10);
  return last && *last >= *first && range.starts_with('/') ? *last - *first + 1 : 0;
}

bool is_compression(std::string_view coding) {
  return inspect::has_prefix(coding, "gzip") || inspect::has_prefix(coding, "x-gzip") ||
         inspect::has_prefix(coding, "deflate");
}

}  // namespace

HttpStream::HttpStream(SessionMemory& memory, unsigned client_side, std::uint32_t depth)
    : sides_{Side{client_side == 0, std::pmr::string(&memory)},
             Side{client_side == 1, std::pmr::string(&memory)}},
      pipeline_(memory, depth) {}

std::uint64_t HttpStream::skippable(unsigned side) const { return sides_[side].left; }

void HttpStream::read(const Turn& turn, unsigned side_number, Piece& piece) {
  Side& side = sides_[side_number];
  while (piece.size != 0 && !tunnels_) {
    if (side.left != 0) {
      const std::uint64_t size = piece.take(side.left).size;
      side.left -= size;
      side.body_size += size;
      if (side.left != 0) return;
      if (side.stage == Stage::chunk) {
        side.stage = Stage::chunk_end;
      } else {
        end_message(turn, side);
      }
    } else if (piece.missing()) {
      lose_step(turn, side);
      return;
    } else if (side.stage != Stage::start_line || find_start(turn, side, piece)) {
      take_line(turn, side, piece);
    }
  }
}

// True if the piece goes on with what may be a start line.
bool HttpStream::find_start(const Turn& turn, Side& side, Piece& piece) {
  if (!side.is_client && std::exchange(expects_bare_body_, false)) {
    begin_response(turn, side, {"0.9", 0, std::nullopt});
    side.stage = Stage::body;
    side.left = Piece::endless;
    return false;
  }
  const auto match = side.is_client ? inspect::match_method : inspect::match_status_line;
  if (side.out_of_step && match(piece.text()) == inspect::Match::yes) release(side.line);
  if (!side.line.empty()) return true;
  piece.take(piece.text().find_first_not_of(" \t\r\n"));  // RFC 9112, section 2.2
  if (piece.size == 0) return false;
  if (match(piece.text()) != inspect::Match::no) return true;
  lose_step(turn, side);
  piece.take(piece.size);
  return false;
}

void HttpStream::take_line(const Turn& turn, Side& side, Piece& piece) {
  const std::size_t end = piece.text().find('\n');
  std::string_view line = piece.take(end).text();
  turn.spend(Account::http, 40 + (line.size() / 4));
  if (end == std::string_view::npos || !side.line.empty()) {
    side.line += line.substr(0, longest_line - side.line.size());
    if (end == std::string_view::npos) return;
    line = side.line;
  }
  piece.take(1);
  line.remove_suffix(line.ends_with('\r') ? 1 : 0);
  read_line(turn, side, line);
  if (!side.line.empty()) release(side.line);
  if (side.out_of_step) piece.take(piece.size);
}

void HttpStream::read_line(const Turn& turn, Side& side, std::string_view line) {
  switch (side.stage) {
    case Stage::start_line:
      if (side.is_client) {
        begin_request(turn, side, line);
      } else if (const auto status = inspect::parse_status_line(line)) {
        begin_response(turn, side, *status);
      } else {
        lose_step(turn, side);
      }
      break;
    case Stage::fields:
      line.empty() ? begin_body(turn, side) : read_field(side, line);
      break;
    case Stage::chunk_size:
      if (!line.empty() && std::isxdigit(static_cast<unsigned char>(line[0])) != 0) {
        side.left = take_number(line, 16).value_or(0);  // so that an overflow hides no request
        side.stage = side.left == 0 ? Stage::trailer : Stage::chunk;
      } else {
        lose_step(turn, side);
      }
      break;
    case Stage::chunk_end:
      side.stage = Stage::chunk_size;
      break;
    default:
      if (line.empty()) end_message(turn, side);
  }
}

void HttpStream::begin_request(const Turn& turn, Side& side, std::string_view line) {
  const auto request = inspect::parse_request_line(line);
  const bool is_cut = line.size() == longest_line;
  const bool is_bare = request && request->version.empty() && !is_cut;
  if (!request || (is_bare && depth() != 0)) {
    lose_step(turn, side);
    return;
  }
  turn.services.add(Service::http);
  pipeline_.begin_request(turn).read_request_line(*request);
  expects_bare_body_ = is_bare;
  side.framing = {.may_be_chunked = is_cut || request->version == "1.1"};
  side.stage = Stage::fields;
  side.out_of_step = false;
}

void HttpStream::begin_response(const Turn& turn, Side& side, const inspect::StatusLine& line) {
  if (std::exchange(side.out_of_step, false)) pipeline_.skip_lost_responses(turn);
  pipeline_.begin_response(turn);
  if (HttpExchange* exchange = pipeline_.being_answered()) exchange->read_status_line(line);
  side.framing = {.status = line.status, .may_be_chunked = line.version == "1.1"};
  side.stage = Stage::fields;
}

void HttpStream::read_field(Side& side, std::string_view line) {
  Framing& framing = side.framing;
  const bool is_coding =
      std::exchange(framing.coding_follows, false) && (line[0] == ' ' || line[0] == '\t');
  if (auto length = inspect::field_value(line, "content-length:")) {
    framing.length = take_number(*length, 10).value_or(0);
  } else if (const auto transfer =
                 inspect::field_value(line, is_coding ? "" : "transfer-encoding:")) {
    framing.coding_follows = transfer->empty();
    framing.chunked |= framing.may_be_chunked && inspect::has_prefix(*transfer, "chunked");
  } else if (const auto coding = inspect::field_value(line, "content-encoding:")) {
    framing.compressed |= is_compression(*coding);
  } else if (const auto range = inspect::field_value(line, "content-range:")) {
    framing.range_length = framing.status == 206 ? range_length(*range) : 0;
  } else if (const auto upgrade = inspect::field_value(line, "upgrade:")) {
    framing.websocket = framing.status == 101 && inspect::has_prefix(*upgrade, "websocket");
  }
  if (HttpExchange* exchange = side.is_client ? pipeline_.being_asked() : nullptr)
    exchange->read_request_field(line);
}

// RFC 9112, section 6.3. Of a length and a range that differ, Zeek believes the longer.
void HttpStream::begin_body(const Turn& turn, Side& side) {
  const Framing& framing = side.framing;
  const HttpExchange* exchange = side.is_client ? nullptr : pipeline_.being_answered();
  const auto answers = [&](std::string_view method) {
    return exchange != nullptr && exchange->has_method(method);
  };
  tunnels_ = framing.status == 101 || (framing.status / 100 == 2 && answers("CONNECT"));
  if (framing.websocket) turn.services.add(Service::websocket);
  const bool has_none = tunnels_ || inspect::is_interim(framing.status) || framing.status == 204 ||
                        framing.status == 304 || answers("HEAD");
  const bool lasts_to_close = !side.is_client && framing.range_length == 0;
  const std::uint64_t length =
      std::max(framing.length.value_or(lasts_to_close ? Piece::endless : 0), framing.range_length);
  if (has_none || (length == 0 && !framing.chunked)) {
    end_message(turn, side);
  } else if (framing.chunked) {
    side.stage = Stage::chunk_size;
  } else {
    side.stage = Stage::body;
    side.left = length;
  }
}

// Zeek gives the size of a compressed body after unpacking it.
void HttpStream::end_message(const Turn& turn, Side& side, bool size_is_known) {
  const std::uint64_t size = std::exchange(side.body_size, 0);
  const bool known = size_is_known && (size == 0 || !side.framing.compressed);
  side.stage = Stage::start_line;
  side.left = 0;
  if (HttpExchange* exchange =
          side.is_client ? pipeline_.being_asked() : pipeline_.being_answered()) {
    exchange->body_sizes[side.is_client ? 0 : 1] = known ? std::optional(size) : std::nullopt;
    exchange->in_request = exchange->in_request && !side.is_client;
  }
  if (side.is_client) {
    pipeline_.put_complete(turn);
  } else if (!inspect::is_interim(side.framing.status)) {
    pipeline_.end_response(turn);
  }
}

void HttpStream::lose_step(const Turn& turn, Side& side) {
  if (side.stage != Stage::start_line) end_message(turn, side, false);
  side.out_of_step = true;
  release(side.line);
}

void HttpStream::refuse(const Turn& turn, unsigned side_number, Piece piece) {
  Side& side = sides_[side_number];
  if (side.is_client && inspect::match_method(piece.text()) == inspect::Match::yes)
    turn.shared.rows.count_lost(Log::http);
  lose_step(turn, side);
}

void HttpStream::finish(const Turn& turn) {
  for (Side& side : sides_) {
    if (side.stage != Stage::start_line) end_message(turn, side);
  }
  pipeline_.finish(turn);
}

}  // namespace flowtab::zeek
