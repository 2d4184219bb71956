#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "record/five_tuple.hpp"

namespace flowtab {

enum class Workload : std::uint8_t { office, hot, backbone, wide, flood, scan, browsing, entropy };
constexpr std::array<std::string_view, 7> workload_names{"office", "hot",  "backbone", "wide",
                                                         "flood",  "scan", "browsing"};

struct WorkloadOptions {
  Workload workload = Workload::office;
  std::uint64_t seed = 1;
  std::uint32_t flows = 0;    ///< the size of the population; 0 for the workload's own
  unsigned entropy_bits = 0;  ///< for Workload::entropy, up to 96
  bool ipv6 = false;
};

struct SyntheticPacket {
  FiveTuple tuple;
  std::uint8_t tcp_flags;
  std::uint16_t payload_bytes;
  std::uint32_t gap_us;  ///< until the next packet
  std::uint32_t seq = 0;
  std::uint32_t ack = 0;
  std::string payload = {};  ///< all of it, where it is more than zeros
};

/// An endless stream of packets, the same for the same options.
std::function<SyntheticPacket()> make_workload(const WorkloadOptions& options);

}  // namespace flowtab
