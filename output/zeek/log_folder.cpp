#include "output/zeek/log_folder.hpp"

#include <fcntl.h>
#include <fmt/chrono.h>

#include <algorithm>

#include "support/log.hpp"
#include "support/output_file.hpp"

namespace flowtab::zeek {
namespace {

namespace fs = std::filesystem;

constexpr std::array log_endings{".log", ".log.gz", ".log.zst"};

/// True if it had to be made.
bool make_folder(const fs::path& path) {
  std::error_code error;
  const bool made = fs::create_directories(path, error);
  if (error) throw WriteFailure(path, error.value());
  return made;
}

// RITA takes names that differ only in their compression for copies.
bool is_stem_taken(const fs::path& stem) {
  return std::ranges::any_of(log_endings, [&](const char* ending) {
    std::error_code ignored;
    return fs::exists(fs::symlink_status(stem.string() + ending, ignored));
  });
}

}  // namespace

std::vector<std::string> LogFolder::current_paths(const fs::path& folder) {
  std::vector<std::string> paths;
  for (const Log log : all_logs) {
    for (const char* ending : log_endings)
      paths.push_back((folder / name_of(log)).string() + ending);
  }
  return paths;
}

void LogFolder::lock_folder() { lock_.emplace(path_ / "*.log"); }

void LogFolder::claim() {
  const std::lock_guard lock(mutex_);
  if (std::error_code missing; !lock_ && fs::is_directory(path_, missing)) lock_folder();
}

void LogFolder::prepare() {
  const std::lock_guard lock(mutex_);
  if (make_folder(path_) || !lock_) lock_folder();
  if (std::exchange(prepared_, true)) return;
  if (const auto day = archive_found(current_paths(path_))) {
    log_line(fmt::format("an earlier run's logs were moved to '{}'", day->string()));
  }
}

void LogFolder::archive(const fs::path& file, std::time_t from, std::time_t to) {
  const std::lock_guard lock(mutex_);
  move_to_day(file, from, to);
}

void LogFolder::archive_any(const fs::path& file) {
  const std::lock_guard lock(mutex_);
  archive_found({file});
}

// All get the same times, since RITA joins only the logs of one hour.
std::optional<fs::path> LogFolder::archive_found(const std::vector<std::string>& files) {
  std::vector<std::string> found;
  std::vector<std::time_t> times;
  for (const std::string& file : files) {
    struct statx status{};
    if (statx(AT_FDCWD, file.c_str(), 0, STATX_BASIC_STATS | STATX_BTIME, &status) != 0 ||
        !S_ISREG(status.stx_mode) || status.stx_size == 0) {
      continue;
    }
    found.push_back(file);
    times.push_back(status.stx_mtime.tv_sec);
    const auto born = (status.stx_mask & STATX_BTIME) != 0 ? status.stx_btime.tv_sec : 0;
    if (born != 0 && born < times.back()) times.push_back(born);
  }
  std::optional<fs::path> day;
  for (const std::string& file : found) {
    day = move_to_day(file, std::ranges::min(times), std::ranges::max(times));
  }
  return day;
}

fs::path LogFolder::move_to_day(const fs::path& file, std::time_t from, std::time_t to) {
  fs::path day = path_ / fmt::format("{:%Y-%m-%d}", fmt::gmtime(from));
  make_folder(day);
  const std::string name = file.filename();
  const std::size_t dot = name.find('.');
  const std::string plain_stem =
      day / fmt::format("{}.{:%H:%M:%S}-{:%H:%M:%S}", name.substr(0, dot), fmt::gmtime(from),
                        fmt::gmtime(to));
  std::string stem = plain_stem;
  for (unsigned number = 2; is_stem_taken(stem); ++number) {
    stem = fmt::format("{}-{}", plain_stem, number);
  }
  const std::string archived = stem + name.substr(dot);
  if (rename(file.c_str(), archived.c_str()) != 0) throw WriteFailure(archived, errno);
  if (packer_ && compression_suffix(archived).empty()) packer_->add(archived);
  return day;
}

}  // namespace flowtab::zeek
