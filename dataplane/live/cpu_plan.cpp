#include "dataplane/live/cpu_plan.hpp"

#include <algorithm>

namespace flowtab {

CpuPlan plan_cpus(unsigned workers, std::span<const unsigned> chosen,
                  std::span<const unsigned> allowed, const std::function<bool(unsigned)>& is_near) {
  std::vector<unsigned> candidates(chosen.begin(), chosen.end());
  if (candidates.empty()) {
    candidates.assign(allowed.rbegin(), allowed.rend());
    std::ranges::stable_partition(candidates, is_near);
  }
  CpuPlan plan;
  for (unsigned i = 0; i < workers; ++i) plan.workers.push_back(candidates[i % candidates.size()]);
  std::ranges::copy_if(allowed, std::back_inserter(plan.control),
                       [&](unsigned cpu) { return std::ranges::count(plan.workers, cpu) == 0; });
  plan.crowded = plan.control.empty() || candidates.size() < workers;
  if (plan.control.empty()) plan.control.assign(allowed.begin(), allowed.end());
  return plan;
}

}  // namespace flowtab
