#include "support/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

namespace flowtab {
namespace {

namespace fs = std::filesystem;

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
    default:
      return "; choose another path";
  }
}

Descriptor create(const std::string& path) {
  return Descriptor(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
}

}  // namespace

OutputFile::OutputFile(std::string path, Visible visible) : path_(std::move(path)) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path_, ignored);
  const bool stream_name = path_.starts_with("/dev/std") || path_.starts_with("/dev/fd/");
  if (path_ == "-" || path_ == "/dev/stdout") {
    fd_ = Descriptor(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0));
  } else if (stream_name || (fs::exists(status) && !fs::is_regular_file(status))) {
    fd_ = create(path_);
  } else if (!fs::exists(status) || access(path_.c_str(), W_OK) == 0) {
    final_path_ = fs::exists(status) ? fs::canonical(path_).string() : path_;
    if (visible == Visible::when_whole) {
      current_path_ = final_path_ + std::string(partial_suffix);
      unlink(current_path_.c_str());
      fd_ = create(current_path_);
      if (fd_ && fs::exists(status)) fs::permissions(current_path_, status.permissions(), ignored);
    }
    // A writable file may lie in a folder that is not.
    if (!fd_) fd_ = create(current_path_ = final_path_);
  }
  if (!fd_) {
    current_path_.clear();
    fail(errno);
  }
}

OutputFile::~OutputFile() {
  if (!current_path_.empty() && size_ == 0) unlink(current_path_.c_str());
}

void OutputFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd_.get(), bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
      size_ += static_cast<std::size_t>(written);
    } else if (errno == EAGAIN) {
      fd_.wait_for(POLLOUT, std::chrono::seconds(1));
    } else if (errno != EINTR) {
      fail(errno);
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
  const std::string name = path_ == "-" ? "standard output" : "'" + path_ + "'";
  if (code == EPIPE) throw ReaderGone(name + " was closed by its reader");
  std::string message =
      fmt::format("cannot write {}: {}{}", name, error_text(code), cure_for(code));
  if (!current_path_.empty() && size_ != 0) {
    const std::string partial = final_path_ + std::string(partial_suffix);
    if (rename(current_path_.c_str(), partial.c_str()) == 0) current_path_ = partial;
    message += fmt::format(" (the incomplete file is '{}')", current_path_);
  }
  throw Failure(message);
}

}  // namespace flowtab
