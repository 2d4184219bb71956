#pragma once

#include "pcap/format/capture_reader.hpp"

namespace flowtab {

/// Null unless the source's first four bytes, which must be at hand, are those of a pcap file.
std::unique_ptr<CaptureReader> open_pcap(ByteSource& source);

}  // namespace flowtab
