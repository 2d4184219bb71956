#pragma once

#include <memory>

#include "output/format/format.hpp"
#include "output/sink/sink.hpp"

namespace flowtab {

struct FileOptions {
  /// Keep what an earlier run wrote, reopen on SIGHUP, and hold records back while the disk is
  /// full.
  bool live = false;
  /// Write at once what has come, for a reader that is waiting.
  bool prompt = false;
  std::chrono::nanoseconds rotate_time{0};
  std::uint64_t rotate_bytes = 0;

  bool rotates() const { return rotate_time.count() != 0 || rotate_bytes != 0; }
};

/// Claims the path, and throws Failure if it is taken or cannot be written. The file itself is
/// touched by `begin`. With rotation, flows.csv becomes flows-20260131T120000Z-000001.csv.
std::unique_ptr<Destination> make_file_destination(const std::string& path,
                                                   std::unique_ptr<FileEncoder> encoder,
                                                   const FileOptions& options);

}  // namespace flowtab
