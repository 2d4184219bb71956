#pragma once

// AT Lemma 3.1, on the keys in hand. A character is a byte value at a position of the key.

#include <cstdint>
#include <span>
#include <vector>

namespace flowtab::audit {

/// The keys that have the rarest character form a group, and so on with the rest. Fill the
/// tabulation tables in the opposite order, and one fresh entry shifts each group as a whole.
struct KeyGroups {
  std::vector<std::uint32_t> sizes;  ///< in the order in which they were taken
  std::uint32_t keys = 0;
  std::uint32_t largest = 0;
  double pairs = 0;  ///< of keys that share a group
  /// No further key's characters can define groups with more keys than this between them.
  std::uint32_t most_displaced = 0;
};

/// `bytes` holds keys of `width` bytes, end to end. A repeated key counts once. Takes near-linear
/// time, and four bytes of memory for each of `bytes`.
KeyGroups group_keys(std::span<const std::uint8_t> bytes, std::size_t width);

}  // namespace flowtab::audit
