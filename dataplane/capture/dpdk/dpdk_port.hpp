#pragma once

#include <memory>

#include "dataplane/capture/dpdk/devices.hpp"
#include "dataplane/capture/port.hpp"

namespace flowtab {

/// The Ethernet port that the EAL made for the device, with its buffer pool. Throws Failure.
std::unique_ptr<Port> make_dpdk_port(const Device& device);

}  // namespace flowtab
