// The input is a capture file, perhaps compressed. What is read from it must not depend on the
// pieces in which it arrives.

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "audit/flowlog/flow_log.hpp"
#include "pcap/format/capture_reader.hpp"
#include "pcap/replay/stream_clock.hpp"
#include "support/input/decompress.hpp"

namespace flowtab {
namespace {

class MemorySource final : public ByteSource {
 public:
  MemorySource(Bytes bytes, std::size_t piece) : rest_(bytes), piece_(piece) {}

 private:
  std::optional<std::size_t> produce(std::span<std::uint8_t> out) override {
    const std::size_t count = std::min({rest_.size(), out.size(), piece_});
    std::copy_n(rest_.begin(), count, out.begin());
    rest_ = rest_.subspan(count);
    return count;
  }

  Bytes rest_;
  std::size_t piece_;
};

struct Reading {
  std::vector<std::uint64_t> frames;  // a digest of each
  bool whole = false;
  bool packed = false;
};

std::uint64_t digest(const Frame& frame) {
  std::uint64_t sum = frame.time ^ frame.wire_length ^ (std::uint64_t{frame.link} << 32);
  for (const std::uint8_t byte : Bytes(frame.data, frame.captured)) sum = (sum * 31) + byte;
  return sum;
}

Reading read_all(Bytes bytes, std::size_t piece) {
  constexpr std::uint64_t enough = 1 << 18;  // a few bytes may unpack to gigabytes
  Reading reading;
  try {
    const auto source = decompress_if_packed(std::make_unique<MemorySource>(bytes, piece));
    reading.packed = source->decompressed();
    const auto reader = open_reader(*source);
    StreamClock clock(ns_per_second);
    std::array<Frame, 7> frames{};
    for (std::size_t count = reader->read(frames); count != 0; count = reader->read(frames)) {
      const std::int64_t before = clock.now();
      clock.stamp(std::span(frames).first(count));
      if (clock.now() < before) std::abort();
      for (const Frame& frame : std::span(frames).first(count)) {
        reading.frames.push_back(digest(frame));
      }
      if (source->offset() > enough) return reading;
    }
    reading.whole = true;
  } catch (const Damage&) {
    reading.whole = false;
  } catch (const NotACapture&) {
    reading.frames.clear();
  }
  return reading;
}

void read_as_flow_log(Bytes bytes) {
  MemorySource source(bytes, 64);
  FlowLog log;
  try {
    log.read(source, "the input");
  } catch (const Failure&) {
    return;
  }
  if (!std::ranges::is_sorted(log.take_sorted(), {}, &LoggedFlow::first_time)) std::abort();
}

}  // namespace
}  // namespace flowtab

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  flowtab::read_as_flow_log({data, size});
  const auto at_once = flowtab::read_all({data, size}, size);
  const auto in_pieces = flowtab::read_all({data, size}, 1 + (size % 23));
  // How much a decompressor yields before it notices damage does depend on the pieces.
  if (at_once.packed && !(at_once.whole && in_pieces.whole)) return 0;
  if (at_once.frames != in_pieces.frames || at_once.whole != in_pieces.whole) std::abort();
  return 0;
}
