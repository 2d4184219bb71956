#include "pcap/format/capture_reader.hpp"

#include <string_view>

#include "pcap/format/pcap_reader.hpp"
#include "pcap/format/pcapng_reader.hpp"

namespace flowtab {

std::unique_ptr<CaptureReader> open_reader(ByteSource& source) {
  if (!source.ensure(1)) throw NotACapture("is empty; give a pcap or pcapng capture");
  if (source.ensure(4)) {
    if (auto reader = open_pcap(source)) return reader;
    if (auto reader = open_pcapng(source)) return reader;
    const std::string_view magic(reinterpret_cast<const char*>(source.window().data()), 4);
    for (const auto& [start, format] :
         {std::pair{"snoo", "snoop"}, std::pair{"GMBU", "NetMon"}, std::pair{"XCP", "NetXray"},
          std::pair{"TRSN", "Sniffer"}}) {
      if (magic.starts_with(start)) {
        throw NotACapture(std::string("is a ") + format +
                          " capture; convert it with 'editcap -F pcapng IN OUT'");
      }
    }
  }
  throw NotACapture(
      "is not a capture; give a pcap or pcapng file, plain or in gzip, zstd, xz, bzip2 or lz4");
}

}  // namespace flowtab
