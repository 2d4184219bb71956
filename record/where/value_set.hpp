#pragma once

#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "record/field.hpp"
#include "record/prefix.hpp"
#include "record/where/glob.hpp"

namespace flowtab::where {

/// The values of a field that pass a test. Every operator comes down to one, and a long list costs
/// a binary search.
class ValueSet {
 public:
  void add_unknown() { has_unknown_ = true; }
  void add_numbers(std::uint64_t least, std::uint64_t most) { numbers_.emplace_back(least, most); }
  void add_prefix(const Prefix& prefix);
  /// An end reason or a MAC address is its text too, as the outputs write it.
  void add_text(std::string text) { texts_.push_back(std::move(text)); }
  void set_pattern(Glob pattern) { pattern_ = std::move(pattern); }

  /// Call after the last addition, and before `contains`.
  void sort();

  /// A list is in the set if any of its items is.
  bool contains(Type type, const Value& value) const;

 private:
  /// IPv4 addresses come first, and lie at the top of the first word.
  using OrderedAddress = std::tuple<bool, std::uint64_t, std::uint64_t>;

  bool contains_text(std::string_view text) const;

  bool has_unknown_ = false;
  std::vector<std::pair<std::uint64_t, std::uint64_t>> numbers_;
  std::vector<std::pair<OrderedAddress, OrderedAddress>> addresses_;
  std::vector<std::string> texts_;
  std::optional<Glob> pattern_;
};

}  // namespace flowtab::where
