#pragma once

#include <exception>
#include <string>
#include <utility>

#include "support/log.hpp"

namespace flowtab {

/// Runs `work`, and logs what it throws as "`what` failed". For the top of a thread or a C
/// library's callback, where an exception would abort the process and lose the flow table.
/// A loop that may fail on every pass turns `logs` off after the first time.
template <class Work>
bool with_last_catch(const char* what, Work&& work, bool logs = true) noexcept {
  try {
    try {
      std::forward<Work>(work)();
      return true;
    } catch (const std::exception& fault) {
      if (logs) log_line(std::string(what) + " failed: " + fault.what());
    } catch (...) {
      if (logs) log_line(std::string(what) + " failed");
    }
  } catch (...) {  // NOLINT(bugprone-empty-catch): there is no memory even for the line
  }
  return false;
}

}  // namespace flowtab
