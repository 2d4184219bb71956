#include "pcap/format/capture_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace flowtab {
namespace {

constexpr std::size_t file_header_bytes = 24;

struct Variant {
  std::uint32_t magic;
  std::uint32_t ns_per_tick;
  std::uint32_t record_header_bytes;
};
constexpr std::array variants{
    Variant{0xa1b2c3d4, 1000, 16}, Variant{0xa1b23c4d, 1, 16},
    Variant{0xa1b2cd34, 1000, 24},  // Kuznetzov's modified format
};

template <bool Swapped>
class PcapReader final : public CaptureReader {
 public:
  PcapReader(ByteSource& source, const Variant& variant) : source_(source), variant_(variant) {
    if (!source.ensure(file_header_bytes)) throw Damage("the file ends within its header");
    const std::uint8_t* header = source.window().data();
    // Writers often exceed the snap length that they state, but not the usual one.
    max_captured_ = std::clamp<std::uint32_t>(word(header + 16), usual_snap_limit, max_block_bytes);
    link_ = static_cast<LinkType>(word(header + 20));  // the high bits describe the checksum
    source.consume(file_header_bytes);
  }

  std::size_t read(std::span<Frame> frames) override {
    for (;;) {
      if (const std::size_t count = read_window(frames); count != 0) return count;
      if (!fetch_record()) return 0;
    }
  }

 private:
  static std::uint32_t word(const std::uint8_t* at) {
    return ByteOrder{Swapped}.load<std::uint32_t>(at);
  }

  // What a crash leaves behind on some file systems.
  static bool all_zeros(const std::uint8_t* header) {
    return (load_le<std::uint64_t>(header) | load_le<std::uint64_t>(header + 8)) == 0;
  }

  // Takes the whole, sound records at the front of the window.
  std::size_t read_window(std::span<Frame> frames) {
    const Bytes window = source_.window();
    const Variant variant = variant_;
    const std::uint32_t max_captured = max_captured_;
    const LinkType link = link_;
    const std::uint8_t* at = window.data();
    std::size_t left = window.size();
    std::size_t count = 0;
    for (; count < frames.size() && left >= variant.record_header_bytes; ++count) {
      const std::uint32_t captured = word(at + 8);
      const std::size_t size = std::size_t{variant.record_header_bytes} + captured;
      if (captured > max_captured || size > left ||
          (captured == 0 && (all_zeros(at) || starts_capture(at))))
        break;
      Frame& frame = frames[count];
      frame.time = (word(at) * ns_per_second) + (std::uint64_t{word(at + 4)} * variant.ns_per_tick);
      frame.wire_length = word(at + 12);
      frame.data = at + variant.record_header_bytes;
      frame.captured = captured;
      frame.link = link;
      frame.interface = 0;
      at += size;
      left -= size;
    }
    source_.consume(window.size() - left);
    return count;
  }

  // Brings the next record into the window, or says why there is none.
  bool fetch_record() {
    if (!source_.ensure(variant_.record_header_bytes)) {
      if (source_.window().empty()) return false;
      throw Damage("the file ends within a packet's header");
    }
    if (starts_capture(source_.window().data())) return false;
    const std::uint32_t captured = word(source_.window().data() + 8);
    if (all_zeros(source_.window().data())) {
      throw Damage("a packet's header is all zeros, as after a crash of the writer");
    }
    if (captured > max_captured_) {
      throw Damage(
          fmt::format("a packet claims {} bytes, over the limit of {}", captured, max_captured_));
    }
    if (!source_.ensure(std::size_t{variant_.record_header_bytes} + captured)) {
      throw Damage("the file ends within a packet");
    }
    return true;
  }

  ByteSource& source_;
  Variant variant_;
  std::uint32_t max_captured_;
  LinkType link_;
};

}  // namespace

std::unique_ptr<CaptureReader> open_pcap(ByteSource& source) {
  const auto magic = load_le<std::uint32_t>(source.window().data());
  for (const Variant& variant : variants) {
    if (magic == variant.magic) return std::make_unique<PcapReader<false>>(source, variant);
    if (byte_swap(magic) == variant.magic) {
      return std::make_unique<PcapReader<true>>(source, variant);
    }
  }
  return nullptr;
}

}  // namespace flowtab
