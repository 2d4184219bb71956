#include "support/input/file_source.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/input/plain_file.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

class RegularFile final : public ByteSource {
 public:
  RegularFile(Descriptor fd, std::uint64_t size)
      : file_(std::make_shared<PlainFile>(std::move(fd), size)) {}

  std::shared_ptr<const PlainFile> plain_file() const override { return file_; }

 private:
  std::optional<std::size_t> produce(std::span<std::uint8_t> out) override {
    return file_->read_at(offset() + window().size(), out);
  }

  std::shared_ptr<const PlainFile> file_;
};

class Pipe final : public ByteSource {
 public:
  Pipe(Descriptor fd, TemporaryFile* copy) : fd_(std::move(fd)), copy_(copy) {
    fcntl(fd_.get(), F_SETPIPE_SZ, 1 << 20);
  }

 private:
  std::optional<std::size_t> produce(std::span<std::uint8_t> out) override {
    while (!stop_requested()) {
      if (!fd_.wait_for(POLLIN, std::chrono::milliseconds(100))) continue;
      const ssize_t count = read(fd_.get(), out.data(), out.size());
      if (count >= 0) {
        out = out.first(static_cast<std::size_t>(count));
        if (copy_ != nullptr) copy_->append(std::as_bytes(out));
        return out.size();
      }
      if (errno != EINTR && errno != EAGAIN) throw Damage("reading failed: " + error_text());
    }
    return 0;
  }

  Descriptor fd_;
  TemporaryFile* copy_;
};

}  // namespace

std::unique_ptr<ByteSource> open_file(const std::string& path, InputSpool* spool) {
  if (spool != nullptr && spool->contains(path)) {
    const TemporaryFile& copy = spool->at(path);
    return std::make_unique<RegularFile>(copy.descriptor(), copy.size());
  }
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
  if (!S_ISREG(status.st_mode)) {
    return std::make_unique<Pipe>(std::move(fd), spool != nullptr ? &(*spool)[path] : nullptr);
  }
  return std::make_unique<RegularFile>(std::move(fd), static_cast<std::uint64_t>(status.st_size));
}

}  // namespace flowtab
