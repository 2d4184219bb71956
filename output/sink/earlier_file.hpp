#pragma once

// What a live start does about a file that is already there.

#include <string>

#include "output/format/format.hpp"

namespace flowtab {

enum class EarlierFile : std::uint8_t { none, can_append, other_layout, cut_short, too_long };

/// Reads the file, and changes nothing.
EarlierFile examine_earlier_file(const std::string& path, FileEncoder& encoder);

/// Renames it as rotation would, and says so. Throws Failure.
void set_aside(const std::string& path, EarlierFile why);

/// flows.csv.gz becomes flows-20260131T120000Z-000001.csv.gz, with the next number that is free.
std::string stamped_path(const std::string& path, std::uint64_t& number);

}  // namespace flowtab
