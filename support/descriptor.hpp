#pragma once

#include <poll.h>
#include <unistd.h>

#include <chrono>
#include <utility>

namespace flowtab {

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor() {
    if (fd_ >= 0) close(fd_);
  }

  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }

  /// Whether one of the poll(2) events, or an error, came in time.
  bool wait_for(short events, std::chrono::nanoseconds timeout) const {
    pollfd request{fd_, events, 0};
    const timespec most{timeout.count() / 1'000'000'000, timeout.count() % 1'000'000'000};
    return ppoll(&request, 1, &most, nullptr) > 0;
  }

 private:
  int fd_;
};

}  // namespace flowtab
