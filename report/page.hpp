#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace flowtab::report {

/// Text made safe for HTML content and quoted attributes.
std::string escaped(std::string_view text);

void append_base64(std::string& text, std::string_view bytes);

enum class Script : std::uint8_t {
  none,
  explorer,  ///< sorts and searches the tables, and narrows the page to what is selected
  live,      ///< sorts and searches, and fetches the body anew from "view"
};

/// A whole page around this HTML. It loads nothing, and runs only flowtab's own script.
std::string page(std::string_view title, std::string_view body, Script script);

/// The content security policy that says so.
std::string security_policy(Script script);

}  // namespace flowtab::report
