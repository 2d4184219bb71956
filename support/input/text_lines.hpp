#pragma once

#include <string>

#include "support/input/byte_source.hpp"

namespace flowtab {

bool is_utf8(std::string_view text);

/// Lines of text with any line ending, as valid UTF-8 without a byte-order mark. The input may be
/// UTF-8, UTF-16 or UTF-32. A line that is none of these is taken as Windows-1252.
class TextLines {
 public:
  static constexpr std::size_t longest_line = 1 << 20;

  struct LongLine : Damage {
    LongLine() : Damage("a line is over 1 MiB long; check that it is the right file") {}
  };

  /// Throws Damage.
  explicit TextLines(ByteSource& source);

  /// Appends the next line. False at the end. Throws Damage.
  bool append_line(std::string& line);

  std::uint64_t number() const { return number_; }
  /// Whether the latest line had a line ending.
  bool ended() const { return ended_; }
  /// The first line that was taken as Windows-1252 and looks like another code page, or 0.
  std::uint64_t first_doubtful() const { return first_doubtful_; }

 private:
  std::uint32_t peek_unit() const;
  void append_bytes(std::string& line);
  void append_wide_character(std::string& line);
  void recode(std::string& line, std::size_t start);

  ByteSource& source_;
  std::size_t width_ = 1;
  bool big_endian_ = false;
  bool after_return_ = false;
  bool ended_ = true;
  std::uint64_t number_ = 0;
  std::uint64_t first_doubtful_ = 0;
};

}  // namespace flowtab
