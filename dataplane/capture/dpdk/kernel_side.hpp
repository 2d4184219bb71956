#pragma once

// What the kernel knows of the interfaces behind a virtual port, and DPDK's drivers do not pass on.

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/capture/dpdk/rising_count.hpp"

namespace flowtab {

struct ReceiveQueues {
  unsigned all = 1;
  unsigned combined = 0;  ///< with a transmit queue; one AF_XDP port can take only these
};

ReceiveQueues receive_queues_of(const std::string& interface);

struct Losses {
  std::uint64_t dropped = 0;
  std::uint64_t errors = 0;
};

/// What interfaces have lost since this was made, before any socket could see it.
class InterfaceLosses {
 public:
  explicit InterfaceLosses(const std::vector<std::string>& names = {});
  Losses read();

 private:
  Losses since_boot();

  struct Counts {
    RisingCount dropped;
    RisingCount errors;
    Losses last;
  };
  std::map<std::string, Counts> interfaces_;
  Losses at_start_;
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
