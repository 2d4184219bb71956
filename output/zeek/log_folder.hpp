#pragma once

#include <ctime>
#include <filesystem>
#include <vector>

#include "output/zeek/file_packer.hpp"
#include "record/zeek/log.hpp"
#include "support/path_lock.hpp"

namespace flowtab::zeek {

/// The folder of --zeek. The current logs lie in it, and finished ones in a folder for each day,
/// under the names that zeekctl gives and RITA reads: 2026-01-31/conn.13:00:00-14:00:00.log.gz.
/// For any thread.
class LogFolder {
 public:
  /// With a packer, finished logs are compressed. Nothing is touched before `prepare`.
  LogFolder(const std::string& path, std::unique_ptr<FilePacker> packer)
      : path_(std::filesystem::absolute(path)), packer_(std::move(packer)) {}

  /// Every name that a current log may have, in any run.
  static std::vector<std::string> current_paths(const std::filesystem::path& folder);

  /// Throws Failure if another process writes there.
  void claim();

  /// Makes the folder if it is missing. The first call archives an earlier run's logs. Throws
  /// Failure, as the next two do.
  void prepare();

  /// Moves a log that was written between these times to its day's folder. It replaces no file.
  void archive(const std::filesystem::path& file, std::time_t from, std::time_t to);
  /// The same for a log of unknown age, if there is one.
  void archive_any(const std::filesystem::path& file);

 private:
  void lock_folder();
  std::optional<std::filesystem::path> archive_found(const std::vector<std::string>& files);
  std::filesystem::path move_to_day(const std::filesystem::path& file, std::time_t from,
                                    std::time_t to);

  std::filesystem::path path_;
  std::mutex mutex_;
  std::optional<PathLock> lock_;
  bool prepared_ = false;
  std::unique_ptr<FilePacker> packer_;
};

}  // namespace flowtab::zeek
