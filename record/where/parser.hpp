#pragma once

#include <string_view>
#include <vector>

#include "record/where/value_set.hpp"

namespace flowtab::where {

constexpr std::size_t longest_expression = 65'536;  ///< bytes
constexpr unsigned deepest_nesting = 64;            ///< of brackets and `not`

/// An expression, or a part of one.
struct Node {
  enum class Kind : std::uint8_t { test, all_of, any_of, none_of };

  Kind kind = Kind::test;
  std::vector<Node> parts = {};
  /// A test passes if the value of any of its fields is in the set.
  std::vector<const Field*> fields = {};
  ValueSet values = {};
};

/// Throws UsageError, with the place of the first mistake.
Node parse(std::string_view expression);

}  // namespace flowtab::where
