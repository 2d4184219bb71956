#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>

#include "support/descriptor.hpp"

namespace flowtab {

/// A file with no name, so that nothing is left of it however the process ends. It lies in $TMPDIR,
/// or else in /var/tmp, since /tmp is often memory. Every fault throws Failure.
class TemporaryFile {
 public:
  TemporaryFile();

  void append(std::span<const std::byte> bytes);
  void read(std::uint64_t offset, std::span<std::byte> bytes) const;
  std::uint64_t size() const { return size_; }

  /// Another descriptor of it, at its start.
  Descriptor descriptor() const;

 private:
  [[noreturn]] void fail(int code) const;

  std::string folder_;
  Descriptor fd_;
  std::uint64_t size_ = 0;
};

}  // namespace flowtab
