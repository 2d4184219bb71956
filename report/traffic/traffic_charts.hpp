#pragma once

#include "report/traffic/traffic_view.hpp"

namespace flowtab::report {

// Each gives the figures that there is data for, as HTML.

std::string rate_charts(const TrafficView& view);
std::string flow_charts(const Digest& digest);
std::string bucket_chart(const TableSummary& table);

}  // namespace flowtab::report
