#pragma once

// The identification line that each side of SSH starts with: RFC 4253, section 4.2.

#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {

inline Progress read_ssh(Reading& at) {
  using Kind = Progress::Kind;
  constexpr std::size_t longest = 255;
  const std::string_view stream = at.payload.text();
  if (stream[0] != 'S') return {Kind::unknown};
  const Match start = std::max(match_prefix(stream, "SSH-2."), match_prefix(stream, "SSH-1."));
  if (start != Match::yes) return {start == Match::no ? Kind::unknown : Kind::needs_more};
  const std::size_t end = stream.substr(0, longest).find_first_of("\r\n");
  if (end == std::string_view::npos) {
    return {stream.size() < longest ? Kind::needs_more : Kind::unknown};
  }
  Names& names = at.names();
  if (at.payload.from_initiator || names.software.empty()) {
    set_text(names.software, stream.substr(0, end));
  }
  return {Kind::done};
}

}  // namespace flowtab::inspect
