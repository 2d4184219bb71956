#pragma once

#include <string>
#include <vector>

#include "cli/options/option_table.hpp"

namespace flowtab {

struct ConfigEntry {
  std::string_view name;
  std::string value;
};

struct Config {
  std::vector<ConfigEntry> entries;  ///< for any command; switches only if they are on
  std::vector<std::string> eal_args;
};

/// Reads TOML whose keys are the options' names, and checks every value. Throws UsageError with the
/// line, or Failure when the file cannot be read.
Config read_config(const std::string& path);

/// A small file's text as UTF-8, decoded by its byte-order mark if it has one. Throws Failure.
std::string read_text_file(const std::string& path);

}  // namespace flowtab
