#pragma once

#include "dataplane/decode/frame.hpp"
#include "support/bytes.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// Whether these 12 bytes are the start of a pcap or pcapng file. Where files were joined with cat,
/// a reader ends at the next one.
bool starts_capture(const std::uint8_t* at);

/// Loads integers in the byte order of the host that wrote the file.
struct ByteOrder {
  bool swapped = false;

  template <class T>
  T load(const std::uint8_t* at) const {
    return swapped ? load_be<T>(at) : load_le<T>(at);
  }
};

/// What a pcap file's header says of its records.
struct PcapLayout {
  std::uint32_t ns_per_tick;
  std::uint32_t header_bytes;
  std::uint32_t max_captured;
  LinkType link;

  /// What a crash leaves behind on some file systems.
  static bool all_zeros(const std::uint8_t* header) {
    return (load_le<std::uint64_t>(header) | load_le<std::uint64_t>(header + 8)) == 0;
  }

  /// The size of the first record, or 0 unless it is whole and sound. Fills all of the frame but
  /// its `clock`.
  template <bool Swapped>
  [[gnu::always_inline]] std::size_t read(Bytes bytes, Frame& frame) const {
    if (bytes.size() < header_bytes) return 0;
    const std::uint8_t* const at = bytes.data();
    const auto word = [&](std::size_t offset) {
      return ByteOrder{Swapped}.load<std::uint32_t>(at + offset);
    };
    const std::uint32_t captured = word(8);
    const std::size_t size = std::size_t{header_bytes} + captured;
    if (captured > max_captured || size > bytes.size() ||
        (captured == 0 && (all_zeros(at) || starts_capture(at)))) {
      return 0;
    }
    frame.time = (word(0) * ns_per_second) + (std::uint64_t{word(4)} * ns_per_tick);
    frame.wire_length = word(12);
    frame.data = at + header_bytes;
    frame.captured = captured;
    frame.link = link;
    frame.interface = 0;
    return size;
  }
};

}  // namespace flowtab
