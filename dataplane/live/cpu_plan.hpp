#pragma once

#include <functional>
#include <span>
#include <vector>

namespace flowtab {

struct CpuPlan {
  std::vector<unsigned> workers;  ///< one CPU each; shared only when there are too few
  std::vector<unsigned> control;  ///< for every other thread
  bool crowded = false;           ///< no CPU is left for the control threads alone
};

/// Workers take the `chosen` CPUs in order. If none are chosen they take allowed ones, those for
/// which `is_near` holds first, and from the top, since low CPUs serve the kernel most.
CpuPlan plan_cpus(unsigned workers, std::span<const unsigned> chosen,
                  std::span<const unsigned> allowed, const std::function<bool(unsigned)>& is_near);

}  // namespace flowtab
