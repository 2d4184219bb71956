#pragma once

#include <string>

#include "output/format/format.hpp"

namespace flowtab {

/// What a live probe finds at the path that it appends to.
struct EarlierFile {
  enum class State : std::uint8_t { none, can_append, other_layout, cut_short, too_long };

  State state = State::none;
  std::uint32_t sequence = 0;  ///< to go on with
};

/// Reads the file, and changes nothing.
EarlierFile examine_earlier_file(const std::string& path, const FileFormat& format);

}  // namespace flowtab
