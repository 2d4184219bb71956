#pragma once

#include <algorithm>
#include <filesystem>
#include <string>
#include <vector>

#include "support/text.hpp"

namespace flowtab {

/// Keeps the names of inputs, which often hold an address or a customer, out of messages.
class HiddenPaths {
 public:
  /// They become "input 1", "file 3 of input 2" and so on, with a folder's files in sorted order.
  explicit HiddenPaths(const std::vector<std::string>& paths) {
    for (std::size_t i = 0; i < paths.size(); ++i) {
      const std::string input = "input " + std::to_string(i + 1);
      names_.emplace_back(paths[i], input);
      std::error_code not_a_folder;
      std::vector<std::string> files;
      for (const auto& entry : std::filesystem::directory_iterator(paths[i], not_a_folder)) {
        files.push_back(entry.path());
      }
      std::ranges::sort(files);
      for (std::size_t file = 0; file < files.size(); ++file) {
        names_.emplace_back(files[file], "file " + std::to_string(file + 1) + " of " + input);
      }
    }
    // A path with a quote in it may begin with another.
    std::ranges::stable_sort(names_, std::greater{}, [](auto& name) { return name.first.size(); });
  }

  /// Messages put a path in single quotes.
  std::string operator()(std::string_view message) const {
    std::string text = printable(message);
    for (const auto& [path, stand_in] : names_) {
      const std::string quoted = "'" + printable(path) + "'";
      for (std::size_t at = 0; (at = text.find(quoted, at)) != std::string::npos;) {
        text.replace(at, quoted.size(), stand_in);
      }
    }
    return text;
  }

 private:
  std::vector<std::pair<std::string, std::string>> names_;
};

}  // namespace flowtab
