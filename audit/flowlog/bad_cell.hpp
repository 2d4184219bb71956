#pragma once

#include <fmt/core.h>

#include <string>

#include "support/input/byte_source.hpp"

namespace flowtab {

/// The only way for a cell's text to get into a message, so that an anonymised audit can omit it.
struct BadCell : Damage {
  /// `fault` reads on from the cell, as in "is no port; write it as a plain whole number".
  BadCell(std::string_view cell, const std::string& fault)
      : Damage(fmt::format("'{}' {}", cell.substr(0, 60), fault)), unquoted("a cell " + fault) {}

  std::string unquoted;
};

}  // namespace flowtab
