#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <deque>
#include <vector>

#include "dataplane/decode/frame.hpp"
#include "dataplane/meter/interface_codes.hpp"
#include "flowtable/hash/family.hpp"
#include "record/direction.hpp"

namespace flowtab {

class TrafficSampler;
namespace zeek {
class RowRing;
}

/// The settings of one core's meter. Times are in nanoseconds.
struct MeterOptions {
  flowtable::Family family = flowtable::Family::tabulation;
  unsigned choices = 2;
  std::uint32_t capacity = 1 << 20;       ///< flows of each IP version
  bool grows = false;                     ///< start small and grow up to `capacity`
  std::uint64_t most_flows = UINT64_MAX;  ///< a guess at all flows to come, if the table grows
  bool prefault = false;
  std::int64_t idle_timeout = 30 * ns_per_second;
  std::int64_t active_timeout = 300 * ns_per_second;
  bool biflow = false;
  bool separate_networks = false;
  std::uint64_t copy_window = 0;  ///< of --dedup, where separate networks keep their copies
  std::int64_t close_timeout = 5 * ns_per_second;
  bool live = false;
  unsigned groups = 0;  ///< of fields
  /// What records call each Frame::interface. Those beyond the list count from 1, or in a live
  /// run stand for the kernel's indexes.
  std::vector<std::uint32_t> interface_numbers = {};
  /// With a tap, ports come in pairs: the first sees packets go this way, and the second back.
  Direction tap = Direction::none;

  std::deque<TrafficSampler>* samplers = nullptr;  ///< one for each core, if there are alerts
  bool timeline = false;
  bool notes_first_frames = false;  ///< in the records' details; the decoder must number frames
  bool sends_parts = false;         ///< of open flows: see Stage
  bool has_spare_cpu = false;       ///< to take page faults ahead of the meter

  std::vector<zeek::RowRing*> row_rings = {};  ///< one for each core, with --zeek
  std::int64_t open_conn_interval = 3600 * ns_per_second;

  std::uint32_t interface_number(std::uint16_t interface) const {
    if (interface < interface_numbers.size()) return interface_numbers[interface];
    return live ? InterfaceCodes::of_process().index(interface) : interface + 1U;
  }

  /// The same port, but for the way back through a tap, which its other port sees.
  std::uint16_t port_for(std::uint16_t interface, bool way_back) const {
    return static_cast<std::uint16_t>(interface ^
                                      (unsigned{way_back} & unsigned{tap != Direction::none}));
  }

  /// How long a closed flow waits for the last ACKs and a repeated FIN.
  std::int64_t linger() const { return std::min(idle_timeout, close_timeout); }

  /// Keys in a Bloom generation. The filter must outlast the gaps in a flow that a flood keeps out
  /// of the table, so it remembers more keys than the table holds. It cannot grow with a table.
  std::uint64_t bloom_keys() const {
    const std::uint64_t keys =
        grows ? std::min<std::uint64_t>(most_flows, 1 << 20) : 2ULL * capacity;
    return std::max<std::uint64_t>(keys, 1 << 16);
  }
  // Of each of two generations, so that at most 1% of new keys pass for returning ones.
  static constexpr double bloom_rate = 0.005;
};

/// One core's part of a capacity. Flows spread over cores binomially, and six standard deviations
/// of headroom keep one core from filling before the whole does.
inline std::uint32_t capacity_per_core(std::uint32_t capacity, unsigned cores) {
  const double mean = static_cast<double>(capacity) / cores;
  const double share = std::ceil(mean + (6 * std::sqrt(mean * (1 - (1.0 / cores)))));
  return std::min(capacity, static_cast<std::uint32_t>(share));
}

}  // namespace flowtab
