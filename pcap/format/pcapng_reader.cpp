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

class PcapngReader final : public CaptureReader {
 public:
  explicit PcapngReader(ByteSource& source) : source_(source) {}

  std::size_t read(std::span<Frame> frames) override {
    std::size_t count = 0;
    try {
      // The window may move only while no frame points into it.
      while (count < frames.size()) {
        const Bytes block = next_block(count == 0);
        if (block.empty()) break;
        if (parse(block, frames[count])) ++count;
        source_.consume(block.size());
      }
    } catch (const Damage&) {
      if (count == 0) throw;  // else the next call meets the same block
    }
    return count;
  }

  std::span<const CaptureInterface> interfaces() const override { return described_; }

 private:
  std::uint32_t word(Bytes block, std::size_t at) const {
    return order_.load<std::uint32_t>(&block[at]);
  }
  std::uint16_t half(Bytes block, std::size_t at) const {
    return order_.load<std::uint16_t>(&block[at]);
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
      order_.swapped = load_le<std::uint32_t>(start + 8) != pcapng::byte_order_magic;
      if (order_.load<std::uint32_t>(start + 8) != pcapng::byte_order_magic) {
        throw Damage("a section header has no byte-order mark");
      }
    }
    if (load_le<std::uint32_t>(start) != pcapng::section_header && starts_capture(start)) return {};
    const std::size_t stated = order_.load<std::uint32_t>(start + 4);
    if (stated < empty_block_bytes || stated > max_block_bytes) {
      throw Damage(fmt::format("a block claims {} bytes, outside the limits of {} to {}", stated,
                               empty_block_bytes, max_block_bytes));
    }
    const std::size_t size = (stated + 3) / 4 * 4;  // some writers leave the padding out of it
    if (!have(size, may_refill)) return {};
    const Bytes block = source_.window().first(size);
    const std::size_t repeated = word(block, size - 4);
    if (repeated != stated && repeated != size) throw Damage("a block's two lengths differ");
    return block;
  }

  // True when the block was a packet. Blocks of other types hold nothing that a flow needs.
  bool parse(Bytes block, Frame& frame) {
    const std::uint32_t type = word(block, 0);
    switch (type) {
      case pcapng::enhanced_packet:
      case pcapng::obsolete_packet:
        timed_packet(block, type, frame);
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

  static void require(Bytes block, std::size_t bytes) {
    if (block.size() < bytes) throw Damage("a block is too short for what it holds");
  }

  void start_section(Bytes block) {
    require(block, 28);
    if (half(block, 12) != 1) {
      throw Damage(fmt::format("pcapng version {} is not known", half(block, 12)));
    }
    interfaces_.clear();
    described_.clear();
  }

  void add_interface(Bytes block) {
    require(block, 20);
    if (interfaces_.size() == max_interfaces) {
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
            static_cast<std::int64_t>(order_.load<std::uint64_t>(&block[at + 4]));
      }
      at += 4 + ((size + 3) / 4 * 4);
    }
    interfaces_.push_back(added);
    described_.push_back({added.link, std::move(name)});
  }

  const Interface& interface(std::uint32_t id) const {
    if (id >= interfaces_.size()) {
      throw Damage(fmt::format("a packet names interface {}, which was never described", id));
    }
    return interfaces_[id];
  }

  void timed_packet(Bytes block, std::uint32_t type, Frame& frame) {
    require(block, 32);
    const std::uint32_t id = type == pcapng::enhanced_packet ? word(block, 8) : half(block, 8);
    const Interface& from = interface(id);
    frame.interface = static_cast<std::uint16_t>(id);
    frame.captured = word(block, 20);
    require(block, std::size_t{32} + frame.captured);
    frame.data = &block[28];
    frame.wire_length = word(block, 24);
    frame.link = from.link;
    frame.time = last_time_ =
        from.nanoseconds(std::uint64_t{word(block, 12)} << 32 | word(block, 16));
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
  ByteOrder order_;
  std::vector<Interface> interfaces_;
  std::vector<CaptureInterface> described_;  // the same ones, as a writer needs them
  std::uint64_t last_time_ = 0;
};

}  // namespace

std::unique_ptr<CaptureReader> open_pcapng(ByteSource& source) {
  if (load_le<std::uint32_t>(source.window().data()) != pcapng::section_header) return nullptr;
  return std::make_unique<PcapngReader>(source);
}

}  // namespace flowtab
