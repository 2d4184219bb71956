#include "support/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <climits>
#include <filesystem>

#include "support/stop.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr std::string_view partial_suffix = ".partial";

const char* cure_for(int code) {
  switch (code) {
    case ENOSPC:
    case EDQUOT:
      return "; free some space or choose another disk";
    case ENOENT:
      return "; create its folder first";
    case EISDIR:
      return "; name a file in it";
    case ETIMEDOUT:
      return "; its reader has stalled";
    default:
      return "; choose another path";
  }
}

std::string quoted_path(const std::string& path) {
  return path == "-" ? "standard output" : "'" + path + "'";
}

std::string cannot_write(const std::string& path, int code) {
  return fmt::format("cannot write {}: {}{}", quoted_path(path), error_text(code), cure_for(code));
}

Descriptor create(const std::string& path, int flags) {
  return Descriptor(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666));
}

}  // namespace

bool OutputFile::is_stream(const std::string& path) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path, ignored);
  return path == "-" || path.starts_with("/dev/std") || path.starts_with("/dev/fd/") ||
         (fs::exists(status) && !fs::is_regular_file(status));
}

void OutputFile::require_writable(const std::string& path) {
  std::error_code ignored;
  const fs::path target =
      fs::exists(path, ignored) ? fs::path(path) : fs::absolute(path).parent_path() / ".";
  if (faccessat(AT_FDCWD, target.c_str(), W_OK, AT_EACCESS) != 0) {
    throw Failure(cannot_write(path, errno));
  }
}

OutputFile::OutputFile(std::string path, Mode mode)
    : path_(std::move(path)), mode_(mode), compress_(compressor_for(path_)) {
  if (is_stream(path_)) {
    open_stream();
  } else {
    open_regular();
  }
  if (!fd_) throw Failure(cannot_write(path_, errno));
}

void OutputFile::open_stream() {
  const bool standard = path_ == "-" || path_ == "/dev/stdout";
  fd_ = standard ? Descriptor(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0))
                 : create(path_, mode_ == Mode::append ? O_APPEND : O_TRUNC);
  struct stat status{};
  if (!fd_ || fstat(fd_.get(), &status) != 0) return;
  may_block_ = S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode) || isatty(fd_.get()) != 0;
  if (!may_block_) return;
  // Opened anew, it can be non-blocking without becoming so for those who share it.
  const std::string again = fmt::format("/proc/self/fd/{}", fd_.get());
  if (Descriptor own{open(again.c_str(), O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)}) {
    fd_ = std::move(own);
    may_block_ = false;
  }
}

void OutputFile::open_regular() {
  require_writable(path_);
  std::error_code ignored;
  const fs::file_status status = fs::status(path_, ignored);
  final_path_ = fs::exists(status) ? fs::canonical(path_).string() : path_;
  if (mode_ == Mode::append) {
    fd_ = create(current_path_ = final_path_, O_APPEND);
    if (fd_) size_ = fs::file_size(final_path_, ignored);
    return;
  }
  lock_ = PathLock(path_);
  current_path_ = final_path_ + std::string(partial_suffix);
  unlink(current_path_.c_str());
  fd_ = create(current_path_, O_TRUNC | O_APPEND);
  if (fd_ && fs::exists(status)) fs::permissions(current_path_, status.permissions(), ignored);
  // A writable file may lie in a folder that is not.
  if (!fd_) fd_ = create(current_path_ = final_path_, O_TRUNC | O_APPEND);
}

OutputFile::~OutputFile() {
  if (!current_path_.empty() && size_ == 0 && mode_ != Mode::append) unlink(current_path_.c_str());
}

bool OutputFile::was_emptied() const {
  struct stat status{};
  return !final_path_.empty() && size_ != 0 && fstat(fd_.get(), &status) == 0 &&
         status.st_size == 0;
}

// A blocking pipe or socket that polls as writable takes PIPE_BUF bytes without waiting.
ssize_t OutputFile::write_some(std::string_view bytes) {
  if (!may_block_) return ::write(fd_.get(), bytes.data(), bytes.size());
  if (fd_.wait_for(POLLOUT, 0ms)) {
    return ::write(fd_.get(), bytes.data(), std::min<std::size_t>(bytes.size(), PIPE_BUF));
  }
  errno = EAGAIN;
  return -1;
}

void OutputFile::write(std::string_view bytes) {
  if (compress_ && (!bytes.empty() || size_ == 0)) bytes = compress_(bytes);
  const std::uint64_t whole = size_;
  auto unhurried = std::chrono::steady_clock::now();
  while (!bytes.empty()) {
    const ssize_t written = write_some(bytes);
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
      size_ += static_cast<std::size_t>(written);
    } else if (errno == EAGAIN) {
      if (!stop_requested()) unhurried = std::chrono::steady_clock::now();
      if (std::chrono::steady_clock::now() - unhurried > 5s) fail(ETIMEDOUT);
      fd_.wait_for(POLLOUT, 100ms);
    } else if (const int code = errno; code != EINTR) {
      if (mode_ != Mode::replace && !final_path_.empty()) {
        const off_t end = lseek(fd_.get(), 0, SEEK_END) - static_cast<off_t>(size_ - whole);
        if (ftruncate(fd_.get(), end) == 0) size_ = whole;
      }
      fail(code);
    }
  }
}

void OutputFile::commit() {
  if (close(fd_.release()) != 0) fail(errno);
  if (current_path_ != final_path_) {
    // Renaming over a file would make ext4 start to write the new one out, and wait for that.
    unlink(final_path_.c_str());
    if (rename(current_path_.c_str(), final_path_.c_str()) != 0) fail(errno);
  }
  current_path_.clear();
}

void OutputFile::fail(int code) {
  if (code == EPIPE) throw ReaderGone(quoted_path(path_) + " was closed by its reader");
  std::string message = cannot_write(path_, code);
  if (mode_ == Mode::replace && !current_path_.empty() && size_ != 0) {
    const std::string partial = final_path_ + std::string(partial_suffix);
    if (rename(current_path_.c_str(), partial.c_str()) == 0) current_path_ = partial;
    message += fmt::format(" (the incomplete file is '{}')", current_path_);
  }
  throw Failure(message);
}

}  // namespace flowtab
