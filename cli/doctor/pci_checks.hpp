#pragma once

#include "cli/doctor/host_checks.hpp"

namespace flowtab {

/// Everything that `run --pci` needs for this device. Any fault would stop it.
std::vector<Finding> check_pci(const SystemFiles& files, const std::string& address,
                               bool take_over = false);

/// The driver of each PCI network device.
std::vector<Finding> check_nic_drivers(const SystemFiles& files);

}  // namespace flowtab
