#include "pcap/format/capture_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>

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
class PcapParser final : public RecordParser {
 public:
  // Writers often exceed the snap length that they state, but not the usual one. The link type's
  // high bits describe the checksum.
  PcapParser(const Variant& variant, const std::uint8_t* file_header)
      : layout_{
            variant.ns_per_tick, variant.record_header_bytes,
            std::clamp<std::uint32_t>(word(file_header + 16), usual_snap_limit, max_block_bytes),
            static_cast<LinkType>(word(file_header + 20))} {}

  const PcapLayout& layout() const { return layout_; }

  Parsed parse(Bytes bytes, std::span<Frame> frames) const override {
    const PcapLayout layout = layout_;
    Bytes left = bytes;
    std::size_t count = 0;
    for (; count < frames.size(); ++count) {
      const std::size_t size = layout.read<Swapped>(left, frames[count]);
      if (size == 0) break;
      left = left.subspan(size);
    }
    return {count, bytes.size() - left.size()};
  }

  std::size_t stated_size(const std::uint8_t* header) const override {
    return std::size_t{layout_.header_bytes} + word(header + 8);
  }

  // Records have no mark, but the top byte of their seconds changes only twice a year.
  std::size_t guess_start(Bytes bytes, std::uint64_t /*distance*/,
                          std::uint64_t near) const override {
    constexpr std::size_t top_byte = Swapped ? 0 : 3;
    const auto epoch = static_cast<std::uint8_t>((near / ns_per_second) >> 24);
    for (std::size_t at = 0; at + layout_.header_bytes <= bytes.size(); ++at) {
      const auto* found = static_cast<const std::uint8_t*>(
          std::memchr(&bytes[at + top_byte], epoch, bytes.size() - at - top_byte));
      if (found == nullptr) break;
      at = static_cast<std::size_t>(found - bytes.data()) - top_byte;
      if (looks_like_records(bytes.subspan(at), epoch)) return at;
    }
    return bytes.size();
  }

 private:
  static std::uint32_t word(const std::uint8_t* at) {
    return ByteOrder{Swapped}.load<std::uint32_t>(at);
  }

  bool looks_like_records(Bytes bytes, std::uint8_t epoch) const {
    constexpr unsigned convincing = 4;
    unsigned count = 0;
    for (std::size_t at = 0; count < convincing && at + layout_.header_bytes <= bytes.size();
         ++count) {
      const std::uint8_t* header = &bytes[at];
      const std::uint32_t captured = word(header + 8);
      if (word(header) >> 24 != epoch || captured == 0 || captured > layout_.max_captured ||
          word(header + 12) == 0 || word(header + 12) > max_block_bytes ||
          std::uint64_t{word(header + 4)} * layout_.ns_per_tick > ns_per_second) {
        return false;
      }
      at += stated_size(header);
    }
    return count > 1;
  }

  PcapLayout layout_;
};

template <bool Swapped>
class PcapReader final : public CaptureReader {
 public:
  PcapReader(ByteSource& source, const Variant& variant) : source_(source) {
    if (!source.ensure(file_header_bytes)) throw Damage("the file ends within its header");
    parser_ = std::make_shared<PcapParser<Swapped>>(variant, source.window().data());
    source.consume(file_header_bytes);
  }

  std::size_t read(std::span<Frame> frames) override {
    for (;;) {
      const RecordParser::Parsed parsed = parser_->parse(source_.window(), frames);
      source_.consume(parsed.bytes);
      if (parsed.frames != 0 || !fetch_record()) return parsed.frames;
    }
  }

  std::shared_ptr<const RecordParser> parser() const override { return parser_; }

  const PcapLayout* common_layout() const override {
    const PcapLayout& layout = parser_->layout();
    return !Swapped && layout.header_bytes == 16 && layout.link == link_ethernet ? &layout
                                                                                 : nullptr;
  }

 private:
  // Brings the next record into the window, or says why there is none.
  bool fetch_record() {
    const PcapLayout& layout = parser_->layout();
    if (!source_.ensure(layout.header_bytes)) {
      if (source_.window().empty()) return false;
      throw Damage("the file ends within a packet's header");
    }
    if (starts_capture(source_.window().data())) return false;
    const std::size_t size = parser_->stated_size(source_.window().data());
    if (PcapLayout::all_zeros(source_.window().data())) {
      throw Damage("a packet's header is all zeros, as after a crash of the writer");
    }
    if (const std::size_t captured = size - layout.header_bytes; captured > layout.max_captured) {
      throw Damage(fmt::format("a packet claims {} bytes, over the limit of {}", captured,
                               layout.max_captured));
    }
    if (!source_.ensure(size)) throw Damage("the file ends within a packet");
    return true;
  }

  ByteSource& source_;
  std::shared_ptr<const PcapParser<Swapped>> parser_;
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
