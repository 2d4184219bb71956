#pragma once

#include <memory>

#include "support/input/byte_source.hpp"

namespace flowtab {

/// If the source starts like gzip, zstd, xz, bzip2 or lz4 data, a source of what it unpacks to,
/// over any number of members. Otherwise the source itself.
std::unique_ptr<ByteSource> decompress_if_packed(std::unique_ptr<ByteSource> source);

}  // namespace flowtab
