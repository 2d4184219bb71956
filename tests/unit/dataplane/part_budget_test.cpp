#include "dataplane/meter/part_budget.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace flowtab {
namespace {

TEST(PartBudget, IsNeverExceededAndReachesADownloadBehindManySmallFlows) {
  constexpr std::size_t scans = 20;
  PartBudget budget;
  std::vector<std::uint64_t> untold(30'000);
  std::size_t download_parts = 0;
  for (std::size_t scan = 0; scan < scans; ++scan) {
    std::uint32_t parts = 0;
    for (std::size_t flow = 0; flow < untold.size(); ++flow) {
      untold[flow] += 100 + (flow % 900);
      if (!budget.admits(untold[flow])) continue;
      untold[flow] = 0;
      ++parts;
    }
    const bool download = budget.admits(10'000'000);
    download_parts += download ? 1 : 0;
    EXPECT_LE(parts + (download ? 1 : 0), PartBudget::most);
    budget.next_scan();
  }
  EXPECT_EQ(download_parts, scans - 1);  // the first scan knows no sizes
}

}  // namespace
}  // namespace flowtab
