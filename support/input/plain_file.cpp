#include "support/input/plain_file.hpp"

#include <fcntl.h>

#include <algorithm>

#include "support/errors.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

PlainFile::PlainFile(Descriptor fd, std::uint64_t size)
    : fd_(std::move(fd)),
      start_(static_cast<std::uint64_t>(std::max<off_t>(lseek(fd_.get(), 0, SEEK_CUR), 0))),
      size_(size - std::min(size, start_)) {
  posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_SEQUENTIAL);
}

std::size_t PlainFile::read_at(std::uint64_t offset, std::span<std::uint8_t> out) const {
  for (;;) {
    const ssize_t count =
        pread(fd_.get(), out.data(), out.size(), static_cast<off_t>(start_ + offset));
    if (count == 0 && offset < size_) throw Damage("the file shrank while it was being read");
    if (count >= 0) return static_cast<std::size_t>(count);
    if (errno != EINTR) throw Damage("reading failed: " + error_text());
  }
}

}  // namespace flowtab
