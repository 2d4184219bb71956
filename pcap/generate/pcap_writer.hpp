#pragma once

#include <string>

#include "pcap/generate/workloads.hpp"

namespace flowtab {

/// The header of a microsecond pcap file of Ethernet frames.
std::string pcap_file_header();

/// Appends a record with valid checksums. Frames are cut to 128 bytes, as a snap length would.
void append_pcap_record(std::string& out, const SyntheticPacket& packet, std::uint64_t time_us);

}  // namespace flowtab
