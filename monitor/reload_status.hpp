#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace flowtab {

/// What a probe has made of its SIGHUPs.
struct ReloadStatus {
  std::uint64_t count = 0;
  std::uint64_t failures = 0;              ///< reloads that left anything as it was
  std::vector<std::string> faults;         ///< of the latest one
  std::vector<std::string> needs_restart;  ///< settings of the config file that are not in force
  std::optional<std::size_t> prefixes;     ///< in the table in force
};

}  // namespace flowtab
