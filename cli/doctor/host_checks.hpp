#pragma once

// What a host needs for live capture. Nothing here changes anything.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cli/doctor/system_files.hpp"

namespace flowtab {

struct Finding {
  enum class Level : std::uint8_t { fine, advice, fault };

  Level level;
  std::string topic;
  std::string state;
  std::string cure;  ///< a command; empty when all is fine
};

/// Keeps the level and the cure only if all is not `fine`.
Finding judged(bool fine, Finding otherwise);

Finding check_hugepages(const SystemFiles& files);
Finding check_hugepages_near(const SystemFiles& files, const std::string& device, int node);
Finding check_memory_lock(const SystemFiles& files);

/// All that is not about one device.
std::vector<Finding> check_machine(const SystemFiles& files);

/// Everything that `run --iface` needs, or DPDK's af_packet driver.
std::vector<Finding> check_interface(const SystemFiles& files, const std::string& name,
                                     bool through_dpdk = false);

/// 0000:03:00.0 from that or from 03:00.0; empty when it is no PCI address.
std::optional<std::string> full_pci_address(const std::string& text);

}  // namespace flowtab
