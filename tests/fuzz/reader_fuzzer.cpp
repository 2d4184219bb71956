// The input is a capture file, perhaps compressed. What is read from it must not depend on the
// pieces in which it arrives. It is also read as a flow log, and as packets of flow export.

#include <algorithm>
#include <cstdlib>
#include <vector>

#include "audit/flowlog/export_capture.hpp"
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
    if (!std::ranges::is_sorted(log.take_sorted(), {}, &LoggedFlow::first_time)) std::abort();
  } catch (const Failure&) {
    return;
  }
}

// Each payload follows a byte of flags, a step in TCP's sequence, and its length in two bytes.
void read_as_export(Bytes bytes) {
  FlowLog log;
  ExportCapture capture(log);
  PacketBatch batch(1, true);
  for (std::uint32_t seq = 0; bytes.size() >= 4;) {
    const unsigned flags = bytes[0];
    seq += static_cast<std::uint32_t>(static_cast<std::int8_t>(bytes[1]));
    const std::size_t size =
        std::min<std::size_t>(load_be<std::uint16_t>(&bytes[2]), bytes.size() - 4);
    const std::vector<std::uint8_t> payload(bytes.data() + 4, bytes.data() + 4 + size);
    bytes = bytes.subspan(4 + size);
    batch.clear();
    Packet<ipv4_key>& packet = batch.list<ipv4_key>().append() = {};
    packet.key = make_key<ipv4_key>(
        {{}, {}, 1, 4739, (flags & 1) != 0 ? ip_proto::tcp : ip_proto::udp, false});
    store_be(packet.tcp_numbers.data(), seq);
    PacketDetail& detail = batch.list<ipv4_key>().last_detail() = {};
    detail.payload = payload.data();
    detail.captured = static_cast<std::uint16_t>(size);
    detail.length = std::uint32_t{detail.captured} + (flags >> 1U);
    seq += detail.length;
    capture.add(batch);
  }
  capture.finish();
}

}  // namespace
}  // namespace flowtab

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  flowtab::read_as_flow_log({data, size});
  flowtab::read_as_export({data, size});
  const auto at_once = flowtab::read_all({data, size}, size);
  const auto in_pieces = flowtab::read_all({data, size}, 1 + (size % 23));
  // How much a decompressor yields before it notices damage does depend on the pieces.
  if (at_once.packed && !(at_once.whole && in_pieces.whole)) return 0;
  if (at_once.frames != in_pieces.frames || at_once.whole != in_pieces.whole) std::abort();
  return 0;
}
