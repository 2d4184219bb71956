#pragma once

#include <functional>

#include "dataplane/decode/decoder.hpp"
#include "pcap/extract/wanted_records.hpp"
#include "pcap/format/capture_writer.hpp"
#include "pcap/replay/capture_stream.hpp"

namespace flowtab {

/// Reads again the stream that the sorted records came from, as far as their last packet, writes
/// their packets, and returns how many. The decoder is a new one that numbers frames and makes the
/// same keys as the first. Throws Failure if a stop is requested or the stream is not as it was.
std::uint64_t extract(CaptureStream& stream, Decoder& decoder, WantedRecords& wanted,
                      CaptureWriter& writer, const std::function<void()>& progress);

}  // namespace flowtab
