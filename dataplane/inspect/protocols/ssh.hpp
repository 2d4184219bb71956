#pragma once

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

/// The identification line that each side starts with (RFC 4253, section 4.2), without its end.
inline Match parse_ssh_banner(std::string_view stream, std::string_view& banner) {
  constexpr std::size_t longest = 255;
  const Match start = std::max(match_prefix(stream, "SSH-2."), match_prefix(stream, "SSH-1."));
  if (start != Match::yes) return start;
  const std::size_t end = stream.substr(0, longest).find_first_of("\r\n");
  if (end == std::string_view::npos) return stream.size() < longest ? Match::needs_more : Match::no;
  banner = stream.substr(0, end);
  return Match::yes;
}

}  // namespace flowtab::inspect
