#include "dataplane/capture/dpdk/eal.hpp"

#include <fcntl.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>
#include <sys/mman.h>

#include <algorithm>
#include <mutex>
#include <optional>
#include <utility>

#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

std::mutex log_mutex;
bool log_released = false;
std::string first_complaint;
std::vector<std::string> held_warnings;

ssize_t on_log(void* /*cookie*/, const char* text, std::size_t size) {
  const std::lock_guard lock(log_mutex);
  for (const std::string& line : split({text, size}, '\n')) {
    if (line.empty()) continue;
    if (log_released) log_line("DPDK: " + line);
    // The EAL's own are about page sizes that are not in use, and the like.
    const bool from_driver = !line.starts_with("EAL:") && !line.starts_with("TELEMETRY");
    if (!log_released && from_driver && held_warnings.size() < 100) held_warnings.push_back(line);
    const bool serious = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_ERR);
    if (serious && first_complaint.empty() && !line.starts_with("TELEMETRY")) {
      first_complaint = line;
    }
  }
  return static_cast<ssize_t>(size);
}

/// Catches what is printed while it lives: the EAL answers a bad argument with pages of usage.
class CapturedOutput {
 public:
  CapturedOutput() {
    std::fflush(nullptr);
    const Descriptor nowhere(open("/dev/null", O_WRONLY | O_CLOEXEC));
    dup2(nowhere.get(), STDOUT_FILENO);
    dup2(errors_.get(), STDERR_FILENO);
  }
  ~CapturedOutput() {
    std::fflush(nullptr);
    dup2(output_.get(), STDOUT_FILENO);
    dup2(log_.get(), STDERR_FILENO);
  }

  std::string first_error() const {
    std::array<char, 200> text{};
    const std::string_view start(
        text.data(), static_cast<std::size_t>(
                         std::max<ssize_t>(pread(errors_.get(), text.data(), text.size(), 0), 0)));
    return split(start.substr(start.starts_with("flowtab: ") ? 9 : 0), '\n').front();
  }

 private:
  Descriptor output_{fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)};
  Descriptor log_{fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0)};
  Descriptor errors_{memfd_create("eal", MFD_CLOEXEC)};
};

}  // namespace

Eal::Eal(std::vector<std::string> args, bool has_user_args) : args_(std::move(args)) {
  log_released =
      std::ranges::any_of(args_, [](auto& arg) { return arg.starts_with("--log-level"); });
  if (!log_released) rte_log_set_global_level(RTE_LOG_WARNING);
  rte_openlog_stream(fopencookie(nullptr, "w", {nullptr, on_log, nullptr, nullptr}));

  std::vector<char*> argv;
  argv.reserve(args_.size() + 1);
  for (std::string& arg : args_) argv.push_back(arg.data());
  argv.push_back(nullptr);
  const std::vector<unsigned> own_cpus = allowed_cpus();
  std::optional<CapturedOutput> captured;
  if (has_user_args && !log_released) captured.emplace();
  const int parsed = rte_eal_init(static_cast<int>(args_.size()), argv.data());
  const int code = rte_errno;
  const std::string printed = captured ? captured->first_error() : "";
  captured.reset();
  run_only_on(own_cpus);  // every later thread would inherit the main core
  if (parsed < 0 && has_user_args && code == EINVAL) {
    throw UsageError("DPDK does not take the EAL arguments" +
                     (printed.empty() ? take_complaint() : " (" + printed + ")") +
                     "; mend them, or leave them out");
  }
  if (parsed < 0) {
    throw Failure("DPDK did not start: " + std::string(rte_strerror(code)) + take_complaint() +
                  "; check the device and EAL arguments, or run 'flowtab doctor'");
  }
}

Eal::~Eal() { rte_eal_cleanup(); }

void Eal::require_support() {}

std::vector<unsigned> Eal::cpus() {
  cpu_set_t all;
  CPU_ZERO(&all);
  for (unsigned lcore = 0; lcore < RTE_MAX_LCORE; ++lcore) {
    if (rte_lcore_is_enabled(lcore) == 0) continue;
    cpu_set_t own = rte_lcore_cpuset(lcore);
    CPU_OR(&all, &all, &own);
  }
  return cpus_in(all);
}

std::string Eal::take_complaint() {
  const std::lock_guard lock(log_mutex);
  std::erase(held_warnings, first_complaint);
  return first_complaint.empty() ? "" : " (DPDK: " + std::exchange(first_complaint, {}) + ")";
}

void Eal::release_log() {
  const std::lock_guard lock(log_mutex);
  log_released = true;
  for (const std::string& line : std::exchange(held_warnings, {})) log_line("DPDK: " + line);
}

}  // namespace flowtab
