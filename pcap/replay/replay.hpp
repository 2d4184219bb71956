#pragma once

#include <functional>

#include "dataplane/decode/decoder.hpp"
#include "dataplane/meter/meter.hpp"
#include "pcap/replay/capture_stream.hpp"

namespace flowtab {

/// Called now and then with the number of packets read, while nothing else uses the stream.
using ReplayProgress = std::function<void(std::uint64_t)>;

/// Meters the whole stream, on one thread per meter, and leaves the last flows unflushed. The
/// records are the same for any number of meters.
void replay(CaptureStream& stream, Decoder& decoder, std::span<const std::unique_ptr<Meter>> meters,
            const ReplayProgress& progress);

}  // namespace flowtab
