#pragma once

#include <functional>
#include <string_view>

namespace flowtab {

/// Packs bytes into one whole gzip member or zstd frame, valid until the next call. A file of such
/// parts can be read, or appended to, after any of them.
using Compressor = std::function<std::string_view(std::string_view)>;

/// ".gz", ".zst", or empty.
std::string_view compression_suffix(std::string_view path);

/// Empty unless the path has one of those suffixes.
Compressor compressor_for(std::string_view path);

}  // namespace flowtab
