#pragma once

#include <algorithm>

#include "support/input/text_lines.hpp"

namespace flowtab {

/// The lines of a log. All that the audit needs of one is ASCII, so other characters become spaces.
class LineReader {
 public:
  static constexpr std::size_t longest_line = TextLines::longest_line;

  explicit LineReader(ByteSource& source) : lines_(source) {}

  /// Appends the next line. False at the end. Throws Damage.
  bool append_line(std::string& line) {
    const auto before = std::ssize(line);
    try {
      if (!lines_.append_line(line)) return false;
    } catch (const TextLines::LongLine&) {
      refuse_long(line);
    }
    const auto is_unread = [](unsigned char c) { return c == 0 || c == 0x1a || c > 0x7e; };
    std::replace_if(line.begin() + before, line.end(), is_unread, ' ');
    return true;
  }

  std::uint64_t number() const { return lines_.number(); }
  /// Whether the latest line had a line ending.
  bool ended() const { return lines_.ended(); }

 private:
  [[noreturn]] static void refuse_long(const std::string& line) {
    const std::size_t first = line.find_first_not_of(" \t\xef\xbb\xbf");
    if (first != std::string::npos && (line[first] == '[' || line[first] == '{')) {
      throw Damage(
          "a line of JSON is over 1 MiB long; put each flow on a line of its own, as "
          "jq -c '.[]' does for an array");
    }
    throw Damage("a line is over 1 MiB long; give a flow log");
  }

  TextLines lines_;
};

}  // namespace flowtab
