#pragma once

#include <map>
#include <memory>
#include <string>

#include "support/input/byte_source.hpp"
#include "support/temporary_file.hpp"

namespace flowtab {

/// What has been read from each pipe, by its path.
using InputSpool = std::map<std::string, TemporaryFile>;

/// Opens a file, a named pipe or "-". Throws Failure. A pipe ends early when a stop is requested.
/// With a spool, which must outlive the source, a pipe that is opened again gives the same bytes.
std::unique_ptr<ByteSource> open_file(const std::string& path, InputSpool* spool = nullptr);

}  // namespace flowtab
