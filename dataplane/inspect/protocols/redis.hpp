#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A command: an array of bulk strings, of which the first is a word.
inline bool is_redis(const Payload& p) {
  if (u8(p, 0) != '*') return false;
  const std::size_t count_end = skip(p, 1, 4, '0', '9');
  if (count_end == 1 || !has_at(p, count_end, "\r\n$")) return false;
  const std::size_t size_end = skip(p, count_end + 3, 2, '0', '9');
  return has_at(p, size_end, "\r\n") && all_within(p, size_end + 2, 3, 'A', 'z');
}

}  // namespace flowtab::inspect::signature
