#include "pcap/format/capture_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "pcap/format/pcapng_blocks.hpp"

namespace flowtab {
namespace {

constexpr std::size_t empty_block_bytes = 12;
// Frame::interface has 16 bits.
constexpr std::size_t max_interfaces = 65536;
constexpr std::size_t longest_interface_name = 255;

__extension__ using Int128 = __int128;

struct Interface {
  LinkType link = 0;
  std::uint32_t snap_length = 0;
  // A tick is multiplier / divisor nanoseconds.
  std::uint64_t multiplier = 1000;
  Int128 divisor = 1;
  std::int64_t offset_seconds = 0;

  // The top bit chooses between negative powers of 10 and of 2.
  void set_resolution(std::uint8_t code) {
    const bool binary = (code & 0x80) != 0;
    multiplier = ns_per_second;
    divisor = 1;
    for (unsigned i = 0; i < std::min(code & 0x7fU, binary ? 126U : 38U); ++i) {
      if (!binary && multiplier > 1) {
        multiplier /= 10;
      } else {
        divisor *= binary ? 2 : 10;
      }
    }
  }

  std::uint64_t nanoseconds(std::uint64_t ticks) const {
    Int128 time = Int128{ticks} * multiplier;
    if (divisor != 1) time /= divisor;
    time += Int128{offset_seconds} * ns_per_second;
    return static_cast<std::uint64_t>(
        std::clamp<Int128>(time, 0, std::numeric_limits<std::uint64_t>::max()));
  }
};

/// One section, with the interfaces that it has described so far.
struct SectionParser final : RecordParser {
  static constexpr std::size_t empty_packet_bytes = 32;

  ByteOrder order;
  std::vector<Interface> interfaces;

  std::uint32_t word(const std::uint8_t* at) const { return order.load<std::uint32_t>(at); }

  // Some writers leave the padding out of it.
  std::size_t stated_size(const std::uint8_t* header) const override {
    return (std::size_t{word(header + 4)} + 3) / 4 * 4;
  }

  /// 0 unless the first block is whole, and its two lengths agree.
  std::size_t sound_size(Bytes bytes) const {
    if (bytes.size() < empty_block_bytes) return 0;
    const std::size_t stated = word(&bytes[4]);
    const std::size_t size = stated_size(bytes.data());
    if (stated < empty_block_bytes || size > std::min(bytes.size(), max_block_bytes)) return 0;
    const std::size_t repeated = word(&bytes[size - 4]);
    return repeated == stated || repeated == size ? size : 0;
  }

  std::uint32_t interface_of(const std::uint8_t* packet) const {
    return word(packet) == pcapng::enhanced_packet ? word(packet + 8)
                                                   : order.load<std::uint16_t>(packet + 8);
  }

  bool read_timed_packet(Bytes block, Frame& frame) const {
    if (block.size() < empty_packet_bytes) return false;
    const std::uint32_t id = interface_of(block.data());
    const std::uint32_t captured = word(&block[20]);
    if (id >= interfaces.size() || captured > block.size() - empty_packet_bytes) return false;
    const Interface& from = interfaces[id];
    frame.time = from.nanoseconds(std::uint64_t{word(&block[12])} << 32 | word(&block[16]));
    frame.wire_length = word(&block[24]);
    frame.data = &block[28];
    frame.captured = captured;
    frame.link = from.link;
    frame.interface = static_cast<std::uint16_t>(id);
    return true;
  }

  // Blocks of other types than these hold nothing that a flow needs.
  Parsed parse(Bytes bytes, std::span<Frame> frames) const override {
    Parsed parsed{0, 0};
    while (parsed.frames < frames.size()) {
      const Bytes rest = bytes.subspan(parsed.bytes);
      const Bytes block = rest.first(sound_size(rest));
      if (block.empty()) break;
      const std::uint32_t type = word(block.data());
      if (type == pcapng::enhanced_packet || type == pcapng::obsolete_packet) {
        if (!read_timed_packet(block, frames[parsed.frames])) break;
        ++parsed.frames;
      } else if (type == pcapng::simple_packet || type == pcapng::section_header ||
                 type == pcapng::interface_description || starts_capture(block.data())) {
        break;
      }
      parsed.bytes += block.size();
    }
    return parsed;
  }

  std::size_t guess_start(Bytes bytes, std::uint64_t distance,
                          std::uint64_t /*near*/) const override {
    for (std::size_t at = (4 - (distance % 4)) % 4; at + 4 <= bytes.size(); at += 4) {
      if (word(&bytes[at]) == pcapng::enhanced_packet &&
          sound_size(bytes.subspan(at)) >= empty_packet_bytes) {
        return at;
      }
    }
    return bytes.size();
  }
};

class PcapngReader final : public CaptureReader {
 public:
  explicit PcapngReader(ByteSource& source) : source_(source) {}

  std::size_t read(std::span<Frame> frames) override {
    std::size_t count = 0;
    try {
      // The window may move only while no frame points into it.
      for (;;) {
        const auto parsed = section_.parse(source_.window(), frames.subspan(count));
        source_.consume(parsed.bytes);
        count += parsed.frames;
        if (parsed.frames != 0) last_time_ = frames[count - 1].time;
        const Bytes block = count < frames.size() ? next_block(count == 0) : Bytes{};
        if (block.empty()) break;
        if (parse(block, frames[count])) ++count;
        source_.consume(block.size());
      }
    } catch (const Damage&) {
      if (count == 0) throw;  // else the next call meets the same block
    }
    return count;
  }

  std::shared_ptr<const RecordParser> parser() const override {
    return std::make_shared<SectionParser>(section_);
  }
  void go_on_after(const Frame& last) override { last_time_ = last.time; }
  std::span<const CaptureInterface> interfaces() const override { return described_; }

 private:
  std::uint32_t word(Bytes block, std::size_t at) const { return section_.word(&block[at]); }
  std::uint16_t half(Bytes block, std::size_t at) const {
    return section_.order.load<std::uint16_t>(&block[at]);
  }

  bool have(std::size_t bytes, bool may_refill) {
    if (source_.window().size() >= bytes) return true;
    if (!may_refill) return false;
    if (source_.ensure(bytes)) return true;
    if (source_.window().empty()) return false;
    throw Damage("the file ends within a block");
  }

  Bytes next_block(bool may_refill) {
    if (!have(empty_block_bytes, may_refill)) return {};
    const std::uint8_t* start = source_.window().data();
    if (load_le<std::uint32_t>(start) == pcapng::section_header) {
      if (!may_refill) return {};  // the frames in hand need their own section's interfaces
      section_.order.swapped = load_le<std::uint32_t>(start + 8) != pcapng::byte_order_magic;
      if (section_.order.load<std::uint32_t>(start + 8) != pcapng::byte_order_magic) {
        throw Damage("a section header has no byte-order mark");
      }
    }
    if (load_le<std::uint32_t>(start) != pcapng::section_header && starts_capture(start)) return {};
    const std::size_t stated = section_.order.load<std::uint32_t>(start + 4);
    if (stated < empty_block_bytes || stated > max_block_bytes) {
      throw Damage(fmt::format("a block claims {} bytes, outside the limits of {} to {}", stated,
                               empty_block_bytes, max_block_bytes));
    }
    const std::size_t size = section_.stated_size(start);
    if (!have(size, may_refill)) return {};
    if (section_.sound_size(source_.window()) == 0) throw Damage("a block's two lengths differ");
    return source_.window().first(size);
  }

  // True when the block was a packet.
  bool parse(Bytes block, Frame& frame) {
    switch (word(block, 0)) {
      case pcapng::enhanced_packet:
      case pcapng::obsolete_packet:
        timed_packet(block, frame);
        return true;
      case pcapng::simple_packet:
        untimed_packet(block, frame);
        return true;
      case pcapng::section_header:
        start_section(block);
        return false;
      case pcapng::interface_description:
        add_interface(block);
        return false;
      default:
        return false;
    }
  }

  static Damage too_short() { return Damage("a block is too short for what it holds"); }
  static void require(Bytes block, std::size_t bytes) {
    if (block.size() < bytes) throw too_short();
  }

  void start_section(Bytes block) {
    require(block, 28);
    if (half(block, 12) != 1) {
      throw Damage(fmt::format("pcapng version {} is not known", half(block, 12)));
    }
    section_.interfaces.clear();
    described_.clear();
  }

  void add_interface(Bytes block) {
    require(block, 20);
    if (section_.interfaces.size() == max_interfaces) {
      throw Damage(fmt::format("a section has over {} interfaces", max_interfaces));
    }
    Interface added{.link = half(block, 8), .snap_length = word(block, 12)};
    std::string name;
    for (std::size_t at = 16; at + 8 <= block.size() && half(block, at) != 0;) {
      const std::uint16_t code = half(block, at);
      const std::size_t size = half(block, at + 2);
      require(block, at + size + 8);
      if (code == pcapng::if_name && size <= longest_interface_name) {
        name.assign(reinterpret_cast<const char*>(&block[at + 4]), size);
      }
      if (code == pcapng::if_tsresol && size == 1) added.set_resolution(block[at + 4]);
      if (code == pcapng::if_tsoffset && size == 8) {
        added.offset_seconds =
            static_cast<std::int64_t>(section_.order.load<std::uint64_t>(&block[at + 4]));
      }
      at += 4 + ((size + 3) / 4 * 4);
    }
    section_.interfaces.push_back(added);
    described_.push_back({added.link, std::move(name)});
  }

  const Interface& interface(std::uint32_t id) const {
    if (id >= section_.interfaces.size()) {
      throw Damage(fmt::format("a packet names interface {}, which was never described", id));
    }
    return section_.interfaces[id];
  }

  void timed_packet(Bytes block, Frame& frame) {
    if (!section_.read_timed_packet(block, frame)) {
      require(block, SectionParser::empty_packet_bytes);
      interface(section_.interface_of(block.data()));
      throw too_short();
    }
    last_time_ = frame.time;
  }

  // A simple packet block has no time, and takes that of the packet before it.
  void untimed_packet(Bytes block, Frame& frame) {
    require(block, 16);
    const Interface& from = interface(0);
    frame.data = &block[12];
    frame.wire_length = word(block, 8);
    frame.captured = std::min(frame.wire_length, static_cast<std::uint32_t>(block.size() - 16));
    if (from.snap_length != 0) frame.captured = std::min(frame.captured, from.snap_length);
    frame.link = from.link;
    frame.interface = 0;
    frame.time = last_time_;
  }

  ByteSource& source_;
  SectionParser section_;
  std::vector<CaptureInterface> described_;  // its interfaces, as a writer needs them
  std::uint64_t last_time_ = 0;
};

}  // namespace

std::unique_ptr<CaptureReader> open_pcapng(ByteSource& source) {
  if (load_le<std::uint32_t>(source.window().data()) != pcapng::section_header) return nullptr;
  return std::make_unique<PcapngReader>(source);
}

}  // namespace flowtab
