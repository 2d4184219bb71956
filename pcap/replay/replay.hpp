#pragma once

#include <functional>

#include "dataplane/decode/decoder.hpp"
#include "dataplane/meter/meter.hpp"
#include "pcap/replay/capture_stream.hpp"

namespace flowtab {

/// Meters the whole stream, on one thread per meter, and leaves the last flows unflushed.
/// `progress` is called now and then, while nothing else uses the stream or the decoder.
///
/// Reading and decoding happen in stream order, so the clock, the fragments and each flow's packets
/// are the same for any number of meters. The threads take turns at it: each copies a block of the
/// file from the kernel while the others work, and then decodes that block for all of them.
void replay(CaptureStream& stream, Decoder& decoder, std::span<const std::unique_ptr<Meter>> meters,
            const std::function<void()>& progress);

}  // namespace flowtab
