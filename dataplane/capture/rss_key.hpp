#pragma once

#include <array>
#include <cstdint>

namespace flowtab {

/// 0x6d5a repeated, which gives both directions of a flow one Toeplitz hash.
constexpr auto symmetric_rss_key = [] {
  std::array<std::uint8_t, 64> bytes{};
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = i % 2 == 0 ? 0x6d : 0x5a;
  return bytes;
}();

}  // namespace flowtab
