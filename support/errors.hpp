#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>

namespace flowtab {

// A message is one line that names the cause and, where there is one, the cure.

/// The run cannot go on: exit status 1.
struct Failure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The command line or the config file is wrong: exit status 2.
struct UsageError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline std::string error_text(int code = errno) { return std::generic_category().message(code); }

}  // namespace flowtab
