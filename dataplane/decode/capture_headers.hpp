#pragma once

// Headers that a capturing system makes up, which never were on a wire.

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"

namespace flowtab {

Layer skip_loopback(Cursor& cursor);
Layer skip_linux_cooked(Cursor& cursor, std::size_t size, std::uint16_t hardware,
                        std::uint16_t protocol);
Layer skip_nflog(Cursor& cursor);
Layer skip_pflog(Cursor& cursor);
Layer skip_erf(Cursor& cursor);

/// PPI and PKTAP, which state their own size and the link type within.
Layer skip_wrapper(Cursor& cursor, std::size_t size, std::uint32_t link);

}  // namespace flowtab
