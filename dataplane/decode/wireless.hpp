#pragma once

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"

namespace flowtab {

Layer skip_radiotap(Cursor& cursor);

/// The Prism and AVS radio headers, which share a link type in some files.
Layer skip_prism(Cursor& cursor);

/// IEEE 802.11. Encrypted frames are not IP; an A-MSDU counts as its first packet.
Layer skip_wifi(Cursor& cursor, Layer form);

}  // namespace flowtab
