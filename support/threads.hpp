#pragma once

#include <sched.h>

#include <functional>
#include <span>
#include <vector>

namespace flowtab {

/// The CPUs that the calling thread may run on.
std::vector<unsigned> allowed_cpus();
std::vector<unsigned> cpus_in(const cpu_set_t& set);

/// -1 when the machine does not say.
int numa_node_of_cpu(unsigned cpu);

/// Confines the calling thread, and those it starts later, to these CPUs.
void run_only_on(std::span<const unsigned> cpus);

/// The same for every thread of the process, those that libraries have started too.
void confine_all_threads(std::span<const unsigned> cpus);

/// Names the calling thread for top and perf; Linux keeps 15 characters.
void name_thread(const char* name);

/// Runs `job(0)` here and the others on threads of their own, then rethrows the first exception.
void run_in_parallel(unsigned count, const std::function<void(unsigned)>& job);

}  // namespace flowtab
