#include "support/temporary_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <cstdlib>

#include "support/errors.hpp"

namespace flowtab {
namespace {

std::string temporary_folder() {
  if (const char* given = secure_getenv("TMPDIR"); given != nullptr && *given != 0) return given;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

}  // namespace

TemporaryFile::TemporaryFile() : folder_(temporary_folder()) {
  std::string path = folder_ + "/flowtab-XXXXXX";
  fd_ = Descriptor(mkostemp(path.data(), O_CLOEXEC));
  if (!fd_) fail(errno);
  unlink(path.c_str());
}

void TemporaryFile::append(std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t count = pwrite(fd_.get(), bytes.data(), bytes.size(), static_cast<off_t>(size_));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) fail(errno);
    bytes = bytes.subspan(static_cast<std::size_t>(count));
    size_ += static_cast<std::size_t>(count);
  }
}

void TemporaryFile::read(std::uint64_t offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = pread(fd_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) fail(count == 0 ? EIO : errno);
    bytes = bytes.subspan(static_cast<std::size_t>(count));
    offset += static_cast<std::size_t>(count);
  }
}

Descriptor TemporaryFile::descriptor() const {
  Descriptor copy(fcntl(fd_.get(), F_DUPFD_CLOEXEC, 0));
  if (!copy) fail(errno);
  return copy;
}

void TemporaryFile::fail(int code) const {
  throw Failure(
      fmt::format("cannot keep a temporary file in '{}': {}; set TMPDIR to a folder with room",
                  folder_, error_text(code)));
}

}  // namespace flowtab
