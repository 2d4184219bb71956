#include "support/threads.hpp"

#include <pthread.h>

#include <filesystem>
#include <future>

#include "support/errors.hpp"

namespace flowtab {
namespace {

void confine(pid_t thread, std::span<const unsigned> cpus) {
  cpu_set_t set;
  CPU_ZERO(&set);
  for (const unsigned cpu : cpus) CPU_SET(cpu, &set);
  sched_setaffinity(thread, sizeof set, &set);
}

}  // namespace

std::vector<unsigned> allowed_cpus() {
  cpu_set_t set;
  if (sched_getaffinity(0, sizeof set, &set) != 0) return {0};
  return cpus_in(set);
}

std::vector<unsigned> cpus_in(const cpu_set_t& set) {
  std::vector<unsigned> cpus;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
  }
  return cpus;
}

int numa_node_of_cpu(unsigned cpu) {
  const std::string folder = "/sys/devices/system/cpu/cpu" + std::to_string(cpu);
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
    const std::string name = entry.path().filename();
    if (name.starts_with("node")) return std::stoi(name.substr(4));
  }
  return -1;
}

void run_only_on(std::span<const unsigned> cpus) { confine(0, cpus); }

void confine_all_threads(std::span<const unsigned> cpus) {
  std::error_code ignored;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task", ignored)) {
    confine(std::stoi(task.path().filename()), cpus);
  }
}

void name_thread(const char* name) { pthread_setname_np(pthread_self(), name); }

void run_in_parallel(unsigned count, const std::function<void(unsigned)>& job) {
  std::vector<std::future<void>> others;
  // Jobs may wait for each other, so none begins unless all have a thread: a broken promise ends
  // them.
  std::promise<void> all_started;
  const std::shared_future<void> gate = all_started.get_future().share();
  for (unsigned i = 1; i < count; ++i) {
    try {
      others.push_back(std::async(std::launch::async, [&job, gate, i] {
        gate.get();
        job(i);
      }));
    } catch (const std::system_error& error) {
      throw Failure(std::string("cannot start a thread: ") + error.what() +
                    "; lower --workers, or raise the limits");
    }
  }
  all_started.set_value();
  job(0);
  for (auto& other : others) other.get();
}

}  // namespace flowtab
