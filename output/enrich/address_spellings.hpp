#pragma once

#include <string>
#include <string_view>

namespace flowtab {

/// With "x" for each stretch that may spell an address, forwards or backwards: reverse DNS names,
/// four decimal bytes with dots or dashes between them, IPv6 with colons or dashes, and 8 or more
/// hexadecimal digits in a row. It errs towards hiding, so Chrome/120.0.0.0 loses its version.
std::string without_address_spellings(std::string_view text);

}  // namespace flowtab
