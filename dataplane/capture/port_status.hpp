#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace flowtab {

struct PortStatus {
  std::string name;
  std::string driver;
  unsigned queues = 0;
  std::uint64_t packets = 0;            ///< by the port's own count
  std::optional<std::uint64_t> missed;  ///< absent when the driver cannot tell
  std::uint64_t errors = 0;
  std::uint64_t no_buffer = 0;  ///< failed allocations, not packets
  std::uint64_t delivered = 0;  ///< to the workers
  std::optional<bool> link_up;
  // Of those missed on a kernel port, the ones that more workers would not have saved.
  std::uint64_t missed_by_interface = 0;
  std::uint64_t missed_unreadable = 0;  ///< the kernel's ring had no usable slot for them
};

}  // namespace flowtab
