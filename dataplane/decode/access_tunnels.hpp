#pragma once

// The encapsulations of access networks: wireless controllers, subscriber sessions, remote sniffers
// and IPv6 transition. Each steps over its header, and returns the layer within or not_ip.

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"

namespace flowtab {

Layer skip_tzsp(Cursor& cursor);
Layer skip_capwap(Cursor& cursor);
Layer skip_lwapp(Cursor& cursor);
Layer skip_teredo(Cursor& cursor);
Layer skip_ayiya(Cursor& cursor);
Layer skip_l2tp(Cursor& cursor);

/// From the session identifier on, which is where it starts when IP carries it directly.
Layer skip_l2tp3(Cursor& cursor);

/// Ethernet or bare IP, for mirrors that do not say which.
Layer guess_mirrored_layer(const Cursor& cursor);

}  // namespace flowtab
