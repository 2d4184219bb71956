#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace flowtab {

/// How packets reach the core that owns their flow.
enum class Dispatch : std::uint8_t {
  automatic,
  hardware,  ///< each core meters its own receive queues
  software,  ///< receiving cores pass packets on by a hash of the key
};

struct CaptureOptions {
  std::vector<std::string> pci;
  std::vector<std::string> interfaces;
  std::vector<std::string> vdevs;
  std::vector<std::string> eal_args;
  std::vector<unsigned> cpus;  ///< for the workers; empty to choose
  unsigned workers = 0;        ///< 0 to choose
  Dispatch dispatch = Dispatch::automatic;
  std::uint64_t count = 0;  ///< stop after this many packets; 0 for never
  std::uint32_t mbufs = 0;  ///< packet buffers for each port; 0 to choose
  std::uint32_t mtu = 0;    ///< 0 to choose
  bool rss_on_ports = false;
  bool timestamps = false;     ///< a group of fields needs each packet's own time
  bool take_over = false;      ///< a port that the host shares and uses
  bool numbers_given = false;  ///< by --ingress-interface

  /// Called before a port is opened. They throw if the host is not ready for it.
  std::function<void(const std::string& address)> check_pci = [](auto&) {};
  std::function<void(const std::string& name, bool through_dpdk)> check_interface = [](auto&,
                                                                                       bool) {};
};

}  // namespace flowtab
