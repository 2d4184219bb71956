#pragma once

#include "output/sink/file.hpp"
#include "output/zeek/log_folder.hpp"
#include "output/zeek/log_format.hpp"
#include "support/clock.hpp"

namespace flowtab::zeek {

/// Nanoseconds since 1970.
using WallClock = std::function<std::int64_t()>;

/// One current log of the folder. With rotation it is archived at its size, and at each multiple of
/// the interval on the wall clock. A probe's last file stays in place for the next start to
/// archive.
std::unique_ptr<Sink> make_log_sink(
    const std::string& path, std::shared_ptr<LogFolder> folder, Syntax syntax,
    const FileOptions& options, WallClock wall_clock = [] { return read_clock(CLOCK_REALTIME); });

}  // namespace flowtab::zeek
