#pragma once

#include <bitset>
#include <string_view>
#include <vector>

namespace flowtab::where {

/// A pattern for a whole text: `*` is any characters, `?` is one, and `[a-c]` or `[!a-c]` is one
/// in or outside a set. The text's length squared bounds the steps of a match.
class Glob {
 public:
  /// Throws UsageError.
  explicit Glob(std::string_view pattern);

  bool matches(std::string_view text) const;

 private:
  struct Step {
    std::bitset<256> first_bytes;  // none for a star
    bool is_star = false;
    bool takes_character = false;  // and not just one byte of it
  };

  static Step take_set(std::string_view& rest);

  std::vector<Step> steps_;
};

}  // namespace flowtab::where
