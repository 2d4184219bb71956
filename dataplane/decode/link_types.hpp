#pragma once

#include <optional>
#include <string>

#include "dataplane/decode/frame.hpp"
#include "dataplane/decode/layer.hpp"

namespace flowtab {

/// How a frame of some link type begins: `prefix` bytes of no interest, then `layer`.
struct LinkStart {
  Layer layer;
  std::uint8_t prefix = 0;
};

/// Empty for a link type that flowtab cannot decode.
std::optional<LinkStart> link_start(std::uint32_t link);

/// libpcap's DLT_ number, which for a few types is not the number in the file.
int dlt_of(LinkType link);

/// As libpcap reads it from a capture's header. Empty when it cannot.
std::optional<LinkType> link_type_of_file(const std::string& path);

/// Such as "USB_LINUX (189)".
std::string link_type_name(LinkType link);

}  // namespace flowtab
