#include "support/path_lock.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>

#include "support/errors.hpp"

namespace flowtab {

// The name picks a byte of its folder. A folder takes only shared locks, so each process takes one
// and then asks whether anyone else has.
PathLock::PathLock(const std::string& path) {
  std::error_code ignored;
  const auto real =
      std::filesystem::weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
  folder_ = Descriptor(open(real.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  std::uint64_t hash = 0xcbf29ce484222325;  // FNV-1a, which every release must agree on
  for (const char c : real.filename().string()) {
    hash = (hash ^ static_cast<std::uint8_t>(c)) * 0x100000001b3;
  }
  struct flock byte{F_RDLCK, SEEK_SET, static_cast<off_t>(hash >> 2), 1, 0};
  if (!folder_ || fcntl(folder_.get(), F_OFD_SETLK, &byte) != 0) return;
  byte.l_type = F_WRLCK;
  if (fcntl(folder_.get(), F_OFD_GETLK, &byte) == 0 && byte.l_type != F_UNLCK) {
    throw Failure(fmt::format("another flowtab is writing '{}'; give each its own path", path));
  }
}

}  // namespace flowtab
