#pragma once

#include <memory>

#include "dataplane/export/destination/destination.hpp"

namespace flowtab {

struct FileOptions {
  bool live = false;  ///< write at once what has come; without rotation, under the final name
  std::chrono::nanoseconds rotate_time{0};
  std::uint64_t rotate_bytes = 0;

  bool rotates() const { return rotate_time.count() != 0 || rotate_bytes != 0; }
};

/// Opens the first file at once, and throws Failure if it cannot. With rotation, flows.csv becomes
/// flows-20260131T120000Z-000001.csv, and a fault loses records only until a new file opens.
std::unique_ptr<Destination> make_file_destination(const std::string& path,
                                                   std::unique_ptr<FileEncoder> encoder,
                                                   const FileOptions& options);

}  // namespace flowtab
