#pragma once

#include <string>
#include <vector>

namespace flowtab {

/// DPDK's environment, once in a process. Whatever uses DPDK must be gone before it is.
class Eal {
 public:
  /// Throws Failure. The calling thread keeps the CPUs that it had.
  explicit Eal(std::vector<std::string> args, bool has_user_args = false);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  /// Throws UsageError in a build without DPDK.
  static void require_support();

  /// The CPUs of the EAL's cores.
  static std::vector<unsigned> cpus();

  /// DPDK's log is held back during set-up, so that a failure is one line. This gives the first
  /// complaint since the last call, as " (DPDK: ...)", or nothing.
  static std::string take_complaint();

  /// Those warnings of the drivers, and all from now on, go to standard error.
  static void release_log();

 private:
  std::vector<std::string> args_;  // the EAL may keep pointers into them
};

}  // namespace flowtab
