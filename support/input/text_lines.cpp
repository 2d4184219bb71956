#include "support/input/text_lines.hpp"

#include <array>
#include <bit>
#include <utility>

namespace flowtab {
namespace {

constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
constexpr std::uint32_t replacement_character = 0xfffd;

bool is_unicode_scalar(std::uint32_t code) {
  return code < 0xd800 || (code > 0xdfff && code <= 0x10ffff);
}

unsigned continuation_bytes(std::uint32_t code) {
  return (code > 0x7f ? 1U : 0U) + (code > 0x7ff ? 1U : 0U) + (code > 0xffff ? 1U : 0U);
}

void append_utf8(std::string& text, std::uint32_t code) {
  constexpr std::array<std::uint32_t, 4> leads{0, 0xc0, 0xe0, 0xf0};
  unsigned more = continuation_bytes(code);
  text += static_cast<char>(leads[more] | (code >> (6 * more)));
  while (more-- != 0) text += static_cast<char>(0x80 | ((code >> (6 * more)) & 0x3f));
}

// It differs from Latin-1, and so from Unicode, only from 0x80 to 0x9f.
std::uint32_t from_windows_1252(std::uint8_t byte) {
  constexpr std::u16string_view own = u"€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ";
  static_assert(own.size() == 32);
  return byte >= 0x80 && byte <= 0x9f ? own[byte - 0x80U] : byte;
}

}  // namespace

// RFC 3629, section 3.
bool is_utf8(std::string_view text) {
  for (std::size_t i = 0; i < text.size();) {
    const auto lead = static_cast<std::uint8_t>(text[i++]);
    if (lead < 0x80) continue;
    const auto more = static_cast<unsigned>(std::countl_one(lead) - 1);
    if (more == 0 || more > 3 || i + more > text.size()) return false;
    std::uint32_t code = lead & (0x3fU >> more);
    for (const std::size_t end = i + more; i < end; ++i) {
      if ((text[i] & 0xc0) != 0x80) return false;
      code = (code << 6) | (static_cast<std::uint8_t>(text[i]) & 0x3fU);
    }
    if (continuation_bytes(code) != more || !is_unicode_scalar(code)) return false;
  }
  return true;
}

TextLines::TextLines(ByteSource& source) : source_(source) {
  if (!source.ensure(4)) return;
  const auto zero = [&](std::size_t i) { return source.window()[i] == 0; };
  const unsigned first = source.window()[0];
  const unsigned second = source.window()[1];
  if ((zero(0) && zero(1)) || (zero(2) && zero(3))) {
    width_ = 4;
  } else if (zero(0) || zero(1) || first + second == 0xfe + 0xff) {
    width_ = 2;
  }
  big_endian_ = width_ != 1 && (zero(0) || first == 0xfe);
}

bool TextLines::append_line(std::string& line) {
  const std::size_t start = line.size();
  ++number_;
  ended_ = false;
  while (!ended_ && source_.ensure(width_)) {
    const std::uint32_t unit = peek_unit();
    const bool follows_return = std::exchange(after_return_, unit == '\r');
    if (unit == '\n' || unit == '\r') {
      source_.consume(width_);
      ended_ = unit == '\r' || !follows_return;
    } else if (width_ == 1) {
      append_bytes(line);
    } else {
      append_wide_character(line);
    }
    if (line.size() > longest_line) throw LongLine();
  }
  // Files that were joined have a mark at the start of each.
  if (std::string_view(line).substr(start).starts_with(byte_order_mark)) {
    line.erase(start, byte_order_mark.size());
  }
  if (!is_utf8(std::string_view(line).substr(start))) recode(line, start);
  return ended_ || line.size() != start;
}

std::uint32_t TextLines::peek_unit() const {
  std::uint32_t unit = 0;
  for (std::size_t i = 0; i < width_; ++i) {
    unit = (unit << 8) | source_.window()[big_endian_ ? i : width_ - 1 - i];
  }
  return unit;
}

void TextLines::append_bytes(std::string& line) {
  const auto* const bytes = reinterpret_cast<const char*>(source_.window().data());
  const std::size_t most = source_.window().size();
  std::size_t size = 0;
  while (size < most && bytes[size] != '\n' && bytes[size] != '\r') ++size;
  line.append(bytes, size);
  source_.consume(size);
}

void TextLines::append_wide_character(std::string& line) {
  std::uint32_t code = peek_unit();
  source_.consume(width_);
  if (code >> 10 == 0xd800 >> 10 && source_.ensure(width_) && peek_unit() >> 10 == 0xdc00 >> 10) {
    code = 0x10000 + ((code & 0x3ff) << 10) + (peek_unit() & 0x3ff);
    source_.consume(width_);
  }
  append_utf8(line, is_unicode_scalar(code) ? code : replacement_character);
}

// Western languages hardly ever have three accented letters in a row, and other scripts do.
void TextLines::recode(std::string& line, std::size_t start) {
  const std::string bytes = line.substr(start);
  line.resize(start);
  unsigned in_a_row = 0;
  for (const char c : bytes) {
    const auto byte = static_cast<std::uint8_t>(c);
    append_utf8(line, from_windows_1252(byte));
    in_a_row = byte > 0x7f ? in_a_row + 1 : 0;
    if (in_a_row == 3 && first_doubtful_ == 0) first_doubtful_ = number_;
  }
}

}  // namespace flowtab
