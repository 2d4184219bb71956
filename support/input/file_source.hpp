#pragma once

#include <memory>
#include <string>

#include "support/input/byte_source.hpp"

namespace flowtab {

/// Opens a file, a named pipe or "-". Throws Failure. A pipe ends early when a stop is requested.
std::unique_ptr<ByteSource> open_file(const std::string& path);

}  // namespace flowtab
