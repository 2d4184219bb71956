#pragma once

// What switches, taps and hypervisors put between the MAC addresses and the EtherType.

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"

namespace flowtab {

/// Steps over the tag that this EtherType announces. not_ip if it is no such tag.
Layer skip_vendor_tag(std::uint16_t type, Cursor& cursor);

/// A Juniper router's capture of an Ethernet interface.
Layer skip_juniper(Cursor& cursor);

}  // namespace flowtab
