#pragma once

#include "pcap/format/capture_reader.hpp"

namespace flowtab {

/// Null unless the source's first four bytes, which must be at hand, are those of pcapng.
std::unique_ptr<CaptureReader> open_pcapng(ByteSource& source);

}  // namespace flowtab
