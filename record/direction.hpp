#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace flowtab {

/// Which way packets cross the site's border: `none` in a run that was not told where that is.
enum class Direction : std::uint8_t { none, out, in, local, transit };
constexpr std::array<std::string_view, 5> direction_names{"", "out", "in", "local", "transit"};

/// The way of the replies.
constexpr Direction reversed(Direction direction) {
  if (direction == Direction::out) return Direction::in;
  return direction == Direction::in ? Direction::out : direction;
}

}  // namespace flowtab
