#include "support/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <climits>
#include <filesystem>

#include "support/log.hpp"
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

Descriptor create(const std::string& path, int flags) {
  return Descriptor(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666));
}

}  // namespace

WriteFailure::WriteFailure(const std::string& path, int error, const std::string& more)
    : Failure(fmt::format("cannot write {}: {}{}{}", quoted_path(path), error_text(error),
                          cure_for(error), more)),
      code(error) {}

OutputStream::OutputStream(std::string path) : path_(std::move(path)) {
  if (!open()) log_line(quoted_path(path_) + " is a pipe with no reader yet; waiting for one");
}

bool OutputStream::open() {
  const bool standard = path_ == "-" || path_ == "/dev/stdout";
  fd_ = standard ? Descriptor(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0))
                 : create(path_, O_APPEND | O_NONBLOCK | O_NOCTTY);
  const int code = errno;
  if (std::error_code ignored; !fd_ && code == ENXIO && fs::is_fifo(path_, ignored)) return false;
  if (!fd_) throw WriteFailure(path_, code);
  struct stat status{};
  may_block_ = standard && fstat(fd_.get(), &status) == 0 &&
               (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode) || isatty(fd_.get()) != 0);
  if (!may_block_) return true;
  // Opened anew, it can be non-blocking without becoming so for those who share it.
  const std::string again = fmt::format("/proc/self/fd/{}", fd_.get());
  if (Descriptor own{::open(again.c_str(), O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)}) {
    fd_ = std::move(own);
    may_block_ = false;
  }
  return true;
}

// A blocking pipe or socket that polls as writable takes PIPE_BUF bytes without waiting.
std::size_t OutputStream::write_some(std::string_view bytes) {
  if ((!fd_ && !open()) || (may_block_ && !fd_.wait_for(POLLOUT, 0ms))) return 0;
  if (may_block_) bytes = bytes.substr(0, PIPE_BUF);
  const ssize_t count = ::write(fd_.get(), bytes.data(), bytes.size());
  if (count >= 0) return static_cast<std::size_t>(count);
  if (errno == EAGAIN || errno == EINTR) return 0;
  if (errno == EPIPE) throw ReaderGone(quoted_path(path_) + " was closed by its reader");
  throw WriteFailure(path_, errno);
}

bool OutputFile::is_stream(const std::string& path) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path, ignored);
  return path == "-" || path.starts_with("/dev/std") || path.starts_with("/dev/fd/") ||
         (fs::exists(status) && !fs::is_regular_file(status));
}

void OutputFile::require_writable(const std::string& path) {
  if (path == "-" || path == "/dev/stdout") return;
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) throw WriteFailure(path, EISDIR);
  const fs::path target =
      fs::exists(path, ignored) ? fs::path(path) : fs::path(path).parent_path() / ".";
  if (faccessat(AT_FDCWD, target.c_str(), W_OK, AT_EACCESS) != 0) throw WriteFailure(path, errno);
}

OutputFile::OutputFile(std::string path, Mode mode)
    : path_(std::move(path)), mode_(mode), compress_(compressor_for(path_)) {
  if (is_stream(path_)) {
    stream_.emplace(path_);
    return;
  }
  require_writable(path_);
  std::error_code ignored;
  const fs::file_status earlier = fs::status(path_, ignored);
  final_path_ = fs::exists(earlier) ? fs::canonical(path_).string() : path_;
  if (mode_ == Mode::append) {
    fd_ = create(current_path_ = final_path_, O_APPEND);
  } else {
    lock_ = PathLock(path_);
    current_path_ = final_path_ + std::string(partial_suffix);
    unlink(current_path_.c_str());
    fd_ = create(current_path_, O_TRUNC | O_APPEND);
    if (fd_ && fs::exists(earlier)) fs::permissions(current_path_, earlier.permissions(), ignored);
    // A writable file may lie in a folder that is not.
    if (!fd_) fd_ = create(current_path_ = final_path_, O_TRUNC | O_APPEND);
  }
  if (!fd_) throw WriteFailure(path_, errno);
  size_ = static_cast<std::uint64_t>(status().st_size);
}

OutputFile::~OutputFile() {
  if (fd_ && status().st_size == 0 && mode_ != Mode::append) unlink(current_path_.c_str());
}

struct stat OutputFile::status() const {
  struct stat status{};
  fstat(fd_.get(), &status);
  return status;
}

void OutputFile::write(std::string_view bytes) {
  write_packed(compress_ && (!bytes.empty() || size_ == 0) ? compress_(bytes) : bytes);
}

void OutputFile::write_packed(std::string_view bytes) {
  if (stream_) return write_stream(*stream_, bytes);
  size_before_write_ = size_;
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd_.get(), bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
      size_ += static_cast<std::size_t>(written);
    } else if (const int code = errno; code != EINTR) {
      const off_t end = status().st_size - static_cast<off_t>(size_ - size_before_write_);
      if (mode_ != Mode::replace && ftruncate(fd_.get(), std::max<off_t>(end, 0)) == 0) {
        size_ = size_before_write_;
      }
      fail(code);
    }
  }
}

// The part that needs more space goes first.
void OutputFile::write_over_end(std::size_t old_bytes, std::string_view bytes) {
  const auto end = static_cast<off_t>(size_);
  write(bytes.substr(old_bytes));
  fcntl(fd_.get(), F_SETFL, 0);  // or Linux would append, whatever the offset
  const auto size = static_cast<ssize_t>(old_bytes);
  const ssize_t written = pwrite(fd_.get(), bytes.data(), old_bytes, end - size);
  const int code = written < 0 ? errno : ENOSPC;
  fcntl(fd_.get(), F_SETFL, O_APPEND);
  if (written == size) return;
  if (ftruncate(fd_.get(), end) == 0) size_ = size_before_write_;
  fail(code);
}

void OutputFile::write_stream(OutputStream& stream, std::string_view bytes) {
  auto unhurried = std::chrono::steady_clock::now();
  for (size_ += bytes.size(); !(bytes = bytes.substr(stream.write_some(bytes))).empty();) {
    if (!stop_requested()) unhurried = std::chrono::steady_clock::now();
    if (std::chrono::steady_clock::now() - unhurried > 5s) fail(ETIMEDOUT);
    stream.wait(100ms);
  }
}

// With O_APPEND the offset tells where the write really went.
bool OutputFile::undo_write_after_cut() {
  const auto written = static_cast<off_t>(size_ - size_before_write_);
  const off_t start = std::max<off_t>(lseek(fd_.get(), 0, SEEK_CUR) - written, 0);
  if (written == 0 || static_cast<std::uint64_t>(start) >= size_before_write_) return false;
  if (ftruncate(fd_.get(), start) != 0) fail(errno);
  size_ = static_cast<std::uint64_t>(start);
  return true;
}

void OutputFile::sync() {
  if (!stream_ && fdatasync(fd_.get()) != 0) fail(errno);
}

void OutputFile::commit() {
  if (stream_) return;
  if (close(fd_.release()) != 0) fail(errno);
  if (current_path_ != final_path_) {
    // Renaming over a file would make ext4 start to write the new one out, and wait for that.
    unlink(final_path_.c_str());
    if (rename(current_path_.c_str(), final_path_.c_str()) != 0) fail(errno);
  }
  current_path_.clear();
}

void OutputFile::discard() {
  if (fd_ && current_path_ != final_path_) unlink(current_path_.c_str());
}

void OutputFile::fail(int code) {
  if (mode_ != Mode::replace || current_path_.empty() || size_ == 0)
    throw WriteFailure(path_, code);
  const std::string partial = final_path_ + std::string(partial_suffix);
  if (rename(current_path_.c_str(), partial.c_str()) == 0) current_path_ = partial;
  throw WriteFailure(path_, code, fmt::format(" (the incomplete file is '{}')", current_path_));
}

}  // namespace flowtab
