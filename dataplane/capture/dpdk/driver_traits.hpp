#pragma once

// What differs between drivers, as pure functions of what they report.

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flowtab {

/// How many packet buffers one receive queue keeps for this many descriptors.
unsigned buffers_for_queue(std::string_view driver, unsigned descriptors);

/// Whether the host keeps an interface on the device while DPDK drives it.
bool is_bifurcated(std::string_view driver);

struct FrameLimits {
  std::string_view driver;
  bool is_virtual;
  std::uint32_t current_mtu;
  std::uint32_t max_mtu;
  std::uint32_t max_frame;
  bool can_chain;
};

struct FramePlan {
  std::uint32_t mtu;           ///< 0 leaves it to the driver
  std::uint32_t buffer_bytes;  ///< without the headroom
  bool chained;
  friend bool operator==(const FramePlan&, const FramePlan&) = default;
};

/// Ways to set a port up, best first. A frame that fits one buffer keeps a driver on its vector
/// path, so buffers are made to fit. `asked_mtu` is 0 for the default.
std::vector<FramePlan> plan_frames(const FrameLimits& port, std::uint32_t asked_mtu);

/// All that the port dropped for want of room. Absent if the driver cannot tell.
std::optional<std::uint64_t> missed_packets(std::string_view driver, bool is_virtual,
                                            std::uint64_t imissed,
                                            const std::map<std::string, std::uint64_t>& extended);

}  // namespace flowtab
