#include "dataplane/capture/dpdk/driver_traits.hpp"

#include <rte_common.h>
#include <rte_version.h>

#include <algorithm>

namespace flowtab {
namespace {

constexpr std::uint32_t standard_mtu = 1500;
constexpr std::uint32_t jumbo_mtu = 9600;
constexpr std::uint32_t frame_overhead = 26;  // Ethernet, two tags and the checksum
constexpr std::uint32_t standard_buffer = 2048;

bool names(std::string_view driver, std::string_view part) {
  return driver.find(part) != std::string_view::npos;
}

// Intel's NICs take a buffer's size in whole KiB.
FramePlan in_one_buffer(std::uint32_t mtu) {
  return {mtu, std::max(standard_buffer, (mtu + frame_overhead + 1023) / 1024 * 1024), false};
}

}  // namespace

unsigned buffers_for_queue(std::string_view driver, unsigned descriptors) {
  if (names(driver, "vmxnet3")) return 2 * descriptors;    // two command rings
  if (names(driver, "bnxt")) return 5 * descriptors;       // and an aggregation ring
  if (names(driver, "af_xdp")) return descriptors + 4096;  // its fill queue and UMEM
  return descriptors;
}

bool is_bifurcated(std::string_view driver) {
  return names(driver, "mlx") || names(driver, "mana");
}

std::vector<FramePlan> plan_frames(const FrameLimits& port, std::uint32_t asked_mtu) {
  // A virtual port has no limit of its own to raise, or has a host's interface behind it.
  if (port.is_virtual)
    return {{0,
             names(port.driver, "af_xdp") ? standard_buffer : in_one_buffer(asked_mtu).buffer_bytes,
             false}};
  if (asked_mtu == 0 && is_bifurcated(port.driver)) return {in_one_buffer(port.current_mtu)};
  const std::uint32_t most =
      std::min(port.max_mtu, port.max_frame - std::min(port.max_frame, frame_overhead));
  const std::uint32_t mtu =
      asked_mtu != 0 ? asked_mtu : std::max(std::min(jumbo_mtu, most), standard_mtu);
  std::vector plans{in_one_buffer(mtu)};
  if (plans.front().buffer_bytes > standard_buffer && port.can_chain)
    plans.push_back({mtu, standard_buffer, true});
  if (asked_mtu == 0 && mtu != standard_mtu) plans.push_back(in_one_buffer(standard_mtu));
  return plans;
}

std::optional<std::uint64_t> missed_packets(std::string_view driver, bool is_virtual,
                                            std::uint64_t imissed,
                                            const std::map<std::string, std::uint64_t>& extended) {
  // These leave `imissed` at 0 whatever they drop, or are not known to fill it.
  if (names(driver, "virtio") || names(driver, "ixgbe_vf") || names(driver, "igb_vf"))
    return std::nullopt;
  const bool counting_socket =
      names(driver, "af_packet") && RTE_VERSION >= RTE_VERSION_NUM(25, 3, 0, 0);
  if (is_virtual && !counting_socket && driver != "net_pcap" && driver != "net_null")
    return std::nullopt;
  for (const auto& [name, count] : extended) {
    const bool queue_drops =
        driver == "net_ixgbe" && name.starts_with("rx_q") && name.ends_with("_errors");
    if (queue_drops || name == "rx_phy_discard_packets") imissed += count;
  }
  return imissed;
}

}  // namespace flowtab
