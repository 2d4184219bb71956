#pragma once

#include "pcap/input/byte_source.hpp"
#include "support/descriptor.hpp"

namespace flowtab {

/// False on file systems without mmap.
bool can_map(const Descriptor& file);

/// Reads a regular file in place, a few megabytes at a time, so that neither address space nor
/// resident memory grows with it. Should the file shrink, the lost part reads as zeros until the
/// window next moves, which then throws Damage.
std::unique_ptr<ByteSource> map_file(Descriptor file);

}  // namespace flowtab
