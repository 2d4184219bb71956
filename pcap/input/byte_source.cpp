#include "pcap/input/byte_source.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include "pcap/input/buffered_source.hpp"
#include "pcap/input/decompress.hpp"
#include "pcap/input/mapped_file.hpp"
#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

class PipeSource final : public BufferedSource {
 public:
  explicit PipeSource(Descriptor fd) : fd_(std::move(fd)) {
    fcntl(fd_.get(), F_SETPIPE_SZ, 1 << 20);
  }

 private:
  std::size_t produce(std::span<std::uint8_t> out) override {
    while (!stop_requested()) {
      if (!fd_.wait_for(POLLIN, std::chrono::milliseconds(100))) continue;
      const ssize_t count = read(fd_.get(), out.data(), out.size());
      if (count >= 0) return static_cast<std::size_t>(count);
      if (errno != EINTR && errno != EAGAIN) throw Damage("reading failed: " + error_text());
    }
    return 0;
  }

  Descriptor fd_;
};

}  // namespace

std::unique_ptr<ByteSource> open_bytes(const std::string& path) {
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
  std::unique_ptr<ByteSource> source;
  if (S_ISREG(status.st_mode) && lseek(fd.get(), 0, SEEK_CUR) == 0 && can_map(fd)) {
    source = map_file(std::move(fd));
  } else {
    source = std::make_unique<PipeSource>(std::move(fd));
  }
  return decompress_if_packed(std::move(source));
}

}  // namespace flowtab
