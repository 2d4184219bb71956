#pragma once

// What the kernel knows of the interfaces behind a virtual port, and DPDK's drivers do not pass on.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/capture/kernel/drop_counts.hpp"

namespace flowtab {

struct ReceiveQueues {
  unsigned all = 1;
  unsigned combined = 0;  ///< with a transmit queue; one AF_XDP port can take only these
};

ReceiveQueues receive_queues_of(const std::string& interface);

/// The interfaces that feed a virtual port, from the moment that its sockets are open.
class FeedingInterfaces {
 public:
  /// Throws Failure, as `read` does.
  explicit FeedingInterfaces(const std::vector<std::string>& names = {});

  /// Several times a second. See InterfaceDrops for `unclaimed`.
  void read(std::uint64_t unclaimed, bool is_last);

  /// The name of one that has been deleted or moved, which unbinds the driver's socket for good.
  std::optional<std::string> lost() const;
  bool are_up() const { return up_; }
  const InterfaceDrops& drops() const { return drops_; }

 private:
  struct Interface {
    std::string name;
    unsigned index;
    std::vector<int> packet_sockets;
    bool exists = true;
  };

  std::vector<Interface> interfaces_;
  InterfaceDrops drops_;
  std::chrono::steady_clock::time_point next_count_;
  bool up_ = true;
};

/// The descriptors of this process's AF_XDP sockets, in order.
std::vector<int> xdp_sockets();
/// Since they were opened. DPDK leaves out what a full ring drops.
std::uint64_t xdp_drops(const std::vector<int>& sockets);

/// Those that DPDK's af_packet driver has on the interface.
std::vector<int> af_packet_sockets(const std::string& interface);
/// Since the last call.
std::uint64_t take_af_packet_drops(const std::vector<int>& sockets);

}  // namespace flowtab
