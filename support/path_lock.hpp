#pragma once

#include <string>

#include "support/descriptor.hpp"

namespace flowtab {

/// Keeps other flowtab processes off a path, whether or not a file is there, and creates nothing.
/// It does not work between the clients of a network file system.
class PathLock {
 public:
  PathLock() = default;
  /// Throws Failure if the path is taken.
  explicit PathLock(const std::string& path);

 private:
  Descriptor folder_;
};

}  // namespace flowtab
