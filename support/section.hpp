#pragma once

#include <string>
#include <vector>

namespace flowtab {

/// A titled table, which a terminal and a page can both show.
struct Section {
  std::string title;
  std::string note;
  /// For each column 'l' or 'r'; 'b' for a percentage that a page draws as a bar too; or 'v' for a
  /// volume in bytes, which a page rounds and gives a unit.
  std::string alignment;
  std::vector<std::vector<std::string>> rows;  ///< the first is the heading
};

}  // namespace flowtab
