// The input is a byte of options, a little-endian size, a block of that size, and the spare ring.

#include <algorithm>
#include <array>
#include <cstdlib>
#include <vector>

#include "dataplane/capture/kernel/block_reader.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace flowtab;
  if (size < 3) return 0;
  const std::size_t block_size = std::min<std::size_t>(load_le<std::uint16_t>(data + 1), size - 3);
  std::vector<std::uint8_t> block(data + 3, data + 3 + block_size);
  std::vector<std::uint8_t> copies(data + 3 + block_size, data + size);
  copies.resize(2 * ring_layout::spare_slot_bytes);
  SpareRing spare(copies);

  BlockReader reader(std::nullopt, (data[0] & 4) != 0);
  reader.open(block, (data[0] & 1) != 0, (data[0] & 2) != 0 ? &spare : nullptr);
  std::array<Frame, 7> frames;
  std::vector<std::uint8_t> bytes;
  // A few hundred frames meet every case, and one block may make a million.
  for (std::size_t count = frames.size(), bursts = 0; count == frames.size() && bursts < 50;
       ++bursts) {
    count = reader.read(frames, 0);
    for (const Frame& frame : std::span(frames).first(count)) {
      if (frame.captured > frame.wire_length) std::abort();
      bytes.assign(frame.data, frame.data + frame.captured);  // for the sanitizer to see
    }
    reader.release();
  }
  return 0;
}
