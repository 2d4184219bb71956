#include "support/input/file_source.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

class FileSource final : public ByteSource {
 public:
  FileSource(Descriptor fd, const struct stat& status)
      : fd_(std::move(fd)), regular_(S_ISREG(status.st_mode)), first_size_(status.st_size) {
    if (regular_) {
      posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_SEQUENTIAL);
    } else {
      fcntl(fd_.get(), F_SETPIPE_SZ, 1 << 20);
    }
  }

 private:
  std::size_t produce(std::span<std::uint8_t> out) override {
    while (regular_ || !stop_requested()) {
      if (!regular_ && !fd_.wait_for(POLLIN, std::chrono::milliseconds(100))) continue;
      const ssize_t count = read(fd_.get(), out.data(), out.size());
      if (count == 0 && regular_ && lseek(fd_.get(), 0, SEEK_CUR) < first_size_) {
        throw Damage("the file shrank while it was being read");
      }
      if (count >= 0) return static_cast<std::size_t>(count);
      if (errno != EINTR && errno != EAGAIN) throw Damage("reading failed: " + error_text());
    }
    return 0;
  }

  Descriptor fd_;
  bool regular_;
  off_t first_size_;
};

}  // namespace

std::unique_ptr<ByteSource> open_file(const std::string& path) {
  if (path == "-" && isatty(STDIN_FILENO) != 0) {
    throw Failure("standard input is a terminal; pipe a capture in, or name a file");
  }
  // Without O_NONBLOCK a named pipe would wait here for its writer, deaf to signals.
  Descriptor fd(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                            : open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat status{};
  if (!fd || fstat(fd.get(), &status) != 0) {
    const int code = errno;
    throw Failure(fmt::format("cannot read '{}': {}; {}", path, error_text(code),
                              code == EACCES ? "get read permission for it" : "check the path"));
  }
  return std::make_unique<FileSource>(std::move(fd), status);
}

}  // namespace flowtab
