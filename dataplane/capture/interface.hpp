#pragma once

#include <optional>
#include <string>

#include "support/descriptor.hpp"

namespace flowtab {

// These ask the kernel, not /sys, which may show another network namespace.

/// The IFF_ bits; absent when there is no such interface.
std::optional<unsigned> interface_flags(const std::string& name);

std::optional<unsigned> interface_mtu(const std::string& name);

/// False for links such as tun and WireGuard, whose frames have no Ethernet header.
bool interface_has_ethernet_header(const std::string& name);

/// The interface is promiscuous for as long as the result stays open, even if the process is
/// killed.
Descriptor hold_promiscuous(const std::string& name);

}  // namespace flowtab
