#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>

namespace flowtab {

/// Packs bytes into one whole gzip member or zstd frame, valid until the next call. A file of such
/// parts can be read, or appended to, after any of them.
using Compressor = std::function<std::string_view(std::string_view)>;

/// ".gz", ".zst", or empty.
std::string_view compression_suffix(std::string_view path);

/// Empty unless the path has one of those suffixes.
Compressor compressor_for(std::string_view path);

/// One gzip member of all the parts. Each begins a block, so that it gets codes of its own.
std::string as_gzip(std::span<const std::string_view> parts);

}  // namespace flowtab
