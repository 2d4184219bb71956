#include "pcap/format/capture_reader.hpp"

#include <string_view>

namespace flowtab {
namespace {

const char* foreign_format(const ByteSource& source) {
  const std::string_view magic(reinterpret_cast<const char*>(source.window().data()), 4);
  for (const auto& [start, format] : {std::pair{"snoo", "snoop"}, std::pair{"GMBU", "NetMon"},
                                      std::pair{"XCP", "NetXray"}, std::pair{"TRSN", "Sniffer"}}) {
    if (magic.starts_with(start)) return format;
  }
  return nullptr;
}

}  // namespace

bool starts_capture(const std::uint8_t* at) {
  for (const ByteOrder order : {ByteOrder{false}, ByteOrder{true}}) {
    const auto magic = order.load<std::uint32_t>(at);
    const auto third = order.load<std::uint32_t>(at + 8);
    const bool pcap = magic == 0xa1b2c3d4 || magic == 0xa1b23c4d || magic == 0xa1b2cd34;
    // Version 2.4 and no time zone: as a packet's header, that would be an empty one in 2055.
    if (pcap && order.load<std::uint16_t>(at + 4) == 2 && third == 0) return true;
    if (magic == 0x0a0d0d0a && third == 0x1a2b3c4d) return true;
  }
  return false;
}

bool looks_like_capture(ByteSource& source) {
  if (!source.ensure(4)) return false;
  const auto magic = load_le<std::uint32_t>(source.window().data());
  const auto is_pcap = [](std::uint32_t word) { return word >> 16 == 0xa1b2; };
  // pcapng's magic number is also two empty lines.
  const bool pcapng =
      magic == 0x0a0d0d0a && (!source.ensure(12) || starts_capture(source.window().data()));
  return is_pcap(magic) || is_pcap(byte_swap(magic)) || pcapng || foreign_format(source) != nullptr;
}

std::unique_ptr<CaptureReader> open_reader(ByteSource& source) {
  if (!source.ensure(1)) throw NotACapture("is empty; give a pcap or pcapng capture");
  if (source.ensure(4)) {
    if (auto reader = open_pcap(source)) return reader;
    if (auto reader = open_pcapng(source)) return reader;
    if (const char* format = foreign_format(source)) {
      throw NotACapture(std::string("is a ") + format +
                        " capture; convert it with 'editcap -F pcapng IN OUT'");
    }
  }
  throw NotACapture(
      "is not a capture; give a pcap or pcapng file, plain or in gzip, zstd, xz, bzip2 or lz4");
}

}  // namespace flowtab
