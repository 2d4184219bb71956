#pragma once

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "support/text.hpp"

namespace flowtab {

/// Reads /sys and /proc. What is missing or forbidden reads as empty.
struct SystemFiles {
  using Path = std::filesystem::path;

  Path root = "/";  ///< tests pass a folder that stands for it

  /// Without its last line break.
  std::string read(const Path& path) const {
    std::ostringstream text;
    text << std::ifstream(root / path).rdbuf();
    return text.str().substr(0, text.str().find_last_not_of('\n') + 1);
  }

  /// The first word after `key` on the line that starts with it.
  std::string value_after(const Path& path, std::string_view key) const {
    for (const std::string& line : split(read(path), '\n')) {
      std::string word;
      if (line.starts_with(key) && std::istringstream(line.substr(key.size())) >> word) return word;
    }
    return "";
  }

  bool exists(const Path& path) const {
    std::error_code ignored;
    return std::filesystem::exists(root / path, ignored);
  }

  std::string link_name(const Path& path) const {
    std::error_code ignored;
    return std::filesystem::read_symlink(root / path, ignored).filename();
  }

  std::vector<std::string> list(const Path& folder) const {
    std::vector<std::string> names;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator(root / folder, ignored)) {
      names.push_back(entry.path().filename());
    }
    std::ranges::sort(names);
    return names;
  }
};

}  // namespace flowtab
