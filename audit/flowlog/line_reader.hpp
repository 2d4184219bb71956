#pragma once

#include <string>

#include "support/input/byte_source.hpp"

namespace flowtab {

/// Lines of text in UTF-8, UTF-16, UTF-32 or a code page, with any line ending. All that the audit
/// needs of a log is ASCII, so any other character becomes a space.
class LineReader {
 public:
  static constexpr std::size_t longest_line = 1 << 20;

  explicit LineReader(ByteSource& source) : source_(source) {
    if (!source.ensure(4)) return;
    const auto zero = [&](std::size_t i) { return source.window()[i] == 0; };
    const unsigned first = source.window()[0];
    const unsigned second = source.window()[1];
    if ((zero(0) && zero(1)) || (zero(2) && zero(3))) {
      width_ = 4;
    } else if (zero(0) || zero(1) || first + second == 0xfe + 0xff) {
      width_ = 2;
    }
    big_endian_ = zero(0) || first == 0xfe;
  }

  /// Appends the next line. False at the end. Throws Damage.
  bool append_line(std::string& line) {
    const std::size_t before = line.size();
    ++number_;
    ended_ = true;
    while (source_.ensure(width_)) {
      const char c = next_character();
      if (c == '\n' && std::exchange(after_return_, false)) continue;
      after_return_ = c == '\r';
      if (c == '\n' || c == '\r') return true;
      if (line.size() == longest_line) refuse_long(line);
      line += c;
    }
    ended_ = false;
    return line.size() != before;
  }

  std::uint64_t number() const { return number_; }
  /// Whether the latest line had a line ending.
  bool ended() const { return ended_; }

 private:
  [[noreturn]] static void refuse_long(const std::string& line) {
    const std::size_t first = line.find_first_not_of(" \t");
    if (first != std::string::npos && (line[first] == '[' || line[first] == '{')) {
      throw Damage(
          "a line of JSON is over 1 MiB long; put each flow on a line of its own, as "
          "jq -c '.[]' does for an array");
    }
    throw Damage("a line is over 1 MiB long; give a flow log");
  }

  char next_character() {
    std::uint32_t unit = 0;
    for (std::size_t i = 0; i < width_; ++i) {
      unit = (unit << 8) | source_.window()[big_endian_ ? i : width_ - 1 - i];
    }
    source_.consume(width_);
    return unit == 0 || unit == 0x1a || unit > 0x7e ? ' ' : static_cast<char>(unit);
  }

  ByteSource& source_;
  std::size_t width_ = 1;
  bool big_endian_ = false;
  bool after_return_ = false;
  bool ended_ = true;
  std::uint64_t number_ = 0;
};

}  // namespace flowtab
