#pragma once

#include <functional>
#include <string>
#include <thread>

#include "support/descriptor.hpp"

namespace flowtab {

/// A Unix socket that answers each connection with one page, and that only its owner can open. Its
/// thread never waits for a client, so a stalled one holds up no other.
class StatusSocket {
 public:
  /// An empty path means PID.sock in the user's runtime folder. Throws Failure.
  StatusSocket(std::string path, std::function<std::string()> page);
  ~StatusSocket();

 private:
  void serve(const std::stop_token& stop) const;

  std::string path_;
  Descriptor listener_;
  std::function<std::string()> page_;
  std::jthread thread_;
};

/// The socket of this user's only running probe. Throws Failure when there is none, or several.
std::string find_status_socket();

/// Throws Failure.
std::string read_status_socket(const std::string& path);

}  // namespace flowtab
