#pragma once

#include <string>
#include <string_view>

namespace flowtab {

/// With "x" for each stretch that may spell an address. Any text loses four bytes in a row, IPv6,
/// and 8 or more hexadecimal digits. A host name, alone or within a text, loses its numbers if they
/// could be three parts of an address, in any order and with anything between them.
///
/// It errs towards hiding, so Chrome/120.0.0.0 loses its version. It is not told the flow's
/// addresses, since hiding only what matches them would show which numbers match.
std::string without_address_spellings(std::string_view text);

}  // namespace flowtab
