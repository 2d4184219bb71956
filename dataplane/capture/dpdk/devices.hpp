#pragma once

#include <functional>
#include <span>

#include "dataplane/capture/capture_options.hpp"
#include "dataplane/capture/dpdk/kernel_side.hpp"
#include "dataplane/decode/frame.hpp"

namespace flowtab {

/// What is behind a virtual port.
enum class Feed : std::uint8_t { other, interfaces, files, endless_file };

/// One DPDK port that the user asked for.
struct Device {
  std::string label;      ///< as the user knows it
  std::string name;       ///< as DPDK knows it
  std::string vdev;       ///< the whole specification of a virtual device; empty for PCI
  std::string interface;  ///< the kernel interface behind an af_packet port
  std::uint32_t mbufs;    ///< at least this many buffers
  /// Of each queue, where it may not be Ethernet. The drivers deliver any link as if it were.
  std::vector<LinkType> links = {};
  std::uint32_t mtu = 0;  ///< that the user asked for, or 0
  Feed feed = Feed::other;
  std::vector<std::string> interfaces = {};  ///< of the kernel, that feed it
  unsigned xdp_queues = 0;  ///< of an AF_XDP port's interface, all of which some port reads
};

/// The buffers of a virtual port for frames that wait to be merged: for each of two queues, 40 ms
/// of 400,000 packets a second.
constexpr unsigned virtual_backlog = 32768;

/// Checks what can be checked without DPDK. Throws Failure with the cause and the cure.
std::vector<Device> resolve_devices(const CaptureOptions& options);

/// An AF_XDP port sees only the queues that it is bound to. Gives a lone port that names none all
/// of its interface's, and throws Failure if any is left unread.
void cover_xdp_queues(std::span<Device> devices,
                      const std::function<ReceiveQueues(const std::string&)>& queues_of);

/// The user's arguments come last, and replace ours where the two would clash.
std::vector<std::string> eal_arguments(std::span<const Device> devices,
                                       std::span<const std::string> user, unsigned main_cpu);

/// The captures behind virtual ports.
std::vector<std::string> files_read_by(const CaptureOptions& options);

bool has_core_list(std::span<const std::string> eal_args);

}  // namespace flowtab
