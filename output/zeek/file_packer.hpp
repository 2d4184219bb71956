#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "support/steady_clock.hpp"

namespace flowtab::zeek {

/// Compresses finished files, on a thread of its own. A file is removed only when its packed copy
/// is on the disk, so one that cannot be packed stays as it is.
class FilePacker {
 public:
  /// The suffix is ".gz" or ".zst". The destructor waits for up to `stop_time`, if there is one.
  FilePacker(std::string suffix, std::optional<Duration> stop_time)
      : suffix_(std::move(suffix)), stop_time_(stop_time) {}
  ~FilePacker();

  void add(std::string path);

 private:
  void run();
  void pack(const std::string& path);
  bool is_out_of_time();

  std::string suffix_;
  std::optional<Duration> stop_time_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::string> waiting_;
  std::optional<Time> stopped_;
  std::thread thread_;
};

}  // namespace flowtab::zeek
