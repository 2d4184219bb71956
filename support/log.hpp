#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace flowtab {

/// One line on standard error, from any thread. Control characters are shown as '?'.
void log_line(std::string_view message);

/// Every later line passes through this first.
void filter_log(std::function<std::string(std::string_view)> filter);

inline void warn(std::string_view message) { log_line(std::string("warning: ").append(message)); }

/// A line that the next one replaces, shown only on a terminal and at most ten times a second.
/// An empty one clears it.
void show_progress(std::string_view message);

}  // namespace flowtab
