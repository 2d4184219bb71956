#pragma once

#include <memory>
#include <string>

#include "support/input/byte_source.hpp"

namespace flowtab {

/// If the source starts like gzip, zstd, xz, bzip2 or lz4 data, a source of what it unpacks to,
/// over any number of members. Otherwise the source itself.
std::unique_ptr<ByteSource> decompress_if_packed(std::unique_ptr<ByteSource> source);

/// For a file whose turn is yet to come: such a source, which is unpacked meanwhile if others keep
/// their readers waiting. Null if the file is small, is not packed or cannot be read.
std::unique_ptr<ByteSource> decompress_early(const std::string& path);

}  // namespace flowtab
