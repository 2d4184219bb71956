#pragma once

#include "monitor/page_server.hpp"

namespace flowtab {

/// A Unix socket that answers each connection with one page, and that only its owner can open.
class StatusSocket {
 public:
  /// An empty path means PID.sock in the user's runtime folder. Throws Failure.
  StatusSocket(std::string path, std::function<std::string()> page);
  ~StatusSocket();

 private:
  std::string path_;
  PageServer server_;
};

/// The socket of this user's only running probe. Throws Failure when there is none, or several.
std::string find_status_socket();

/// Throws Failure.
std::string read_status_socket(const std::string& path);

}  // namespace flowtab
