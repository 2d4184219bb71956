#pragma once

#include <cstdint>
#include <string>

namespace flowtab {

// Both give nanoseconds, and throw Damage for a text that is wrong or could mean two things.

/// Seconds, milliseconds, microseconds or nanoseconds since 1970, or a date and a time of day. That
/// is taken as UTC if it names no zone: only the order matters.
std::uint64_t read_log_time(const std::string& text);

/// Seconds, or hours, minutes and seconds with colons.
std::uint64_t read_log_duration(const std::string& text);

}  // namespace flowtab
