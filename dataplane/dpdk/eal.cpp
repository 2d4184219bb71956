#include "dataplane/dpdk/eal.hpp"

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_lcore.h>
#include <rte_log.h>

#include <algorithm>
#include <mutex>
#include <utility>

#include "support/errors.hpp"
#include "support/log.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

std::mutex log_mutex;
bool log_released = false;
std::string first_complaint;

ssize_t on_log(void* /*cookie*/, const char* text, std::size_t size) {
  const std::lock_guard lock(log_mutex);
  for (const std::string& line : split({text, size}, '\n')) {
    if (line.empty()) continue;
    if (log_released) log_line("DPDK: " + line);
    const bool serious = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_ERR);
    if (serious && first_complaint.empty() && !line.starts_with("TELEMETRY")) {
      first_complaint = line;
    }
  }
  return static_cast<ssize_t>(size);
}

}  // namespace

Eal::Eal(std::vector<std::string> args) : args_(std::move(args)) {
  log_released =
      std::ranges::any_of(args_, [](auto& arg) { return arg.starts_with("--log-level"); });
  if (!log_released) rte_log_set_global_level(RTE_LOG_WARNING);
  rte_openlog_stream(fopencookie(nullptr, "w", {nullptr, on_log, nullptr, nullptr}));

  std::vector<char*> argv;
  argv.reserve(args_.size() + 1);
  for (std::string& arg : args_) argv.push_back(arg.data());
  argv.push_back(nullptr);
  const std::vector<unsigned> own_cpus = allowed_cpus();
  const int parsed = rte_eal_init(static_cast<int>(args_.size()), argv.data());
  run_only_on(own_cpus);  // every later thread would inherit the main core
  if (parsed < 0) {
    throw Failure("DPDK did not start: " + std::string(rte_strerror(rte_errno)) + take_complaint() +
                  "; check the device and EAL arguments, or run 'flowtab doctor'");
  }
}

Eal::~Eal() { rte_eal_cleanup(); }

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
  return first_complaint.empty() ? "" : " (DPDK: " + std::exchange(first_complaint, {}) + ")";
}

void Eal::release_log() {
  const std::lock_guard lock(log_mutex);
  log_released = true;
}

}  // namespace flowtab
