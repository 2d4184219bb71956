#pragma once

#include <span>
#include <vector>

#include "output/enrich/prefix_cells.hpp"

namespace flowtab {

/// Where a table of prefixes has what.
struct PrefixLayout {
  using Cells = std::vector<std::string>;
  static constexpr std::size_t absent = SIZE_MAX;

  char separator = ',';
  bool padded = false;     ///< several separators in a row are one
  bool of_pmacct = false;  ///< each line is [[[LABEL,]NEXT_HOP,]AS,]PREFIX, whatever the rest says
  std::size_t first_row = 0;  ///< the lines before it are titles or the header
  Cells header;               ///< empty if there is none
  std::size_t width = 0;      ///< no cell from here on may be filled

  std::size_t prefix = absent;
  std::size_t other_version = absent;  ///< a second prefix in each row, of the other IP version
  std::size_t length = absent;
  std::size_t label = absent;
  std::size_t asn = absent;
  std::size_t local = absent;
  AsList as_list = AsList::origin_last;

  std::vector<std::string> notes;  ///< what was guessed, for the user to check

  /// False if the text ends within quotes.
  bool split(std::string_view text, Cells& cells) const;
};

bool is_remark_line(std::string_view line);

/// Works it out from the first lines: by the header's names, and else by what the columns hold.
/// Absent if no line has a prefix. Throws UsageError where a guess would be unsafe.
std::optional<PrefixLayout> find_prefix_layout(std::span<const std::string> lines);

}  // namespace flowtab
