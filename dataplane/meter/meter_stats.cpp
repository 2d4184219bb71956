#include "dataplane/meter/meter_stats.hpp"

#include <algorithm>

#include "flowtable/table/ideal_loads.hpp"

namespace flowtab {
namespace {

template <class Sum, class Part>
void add_scaled(std::vector<Sum>& sum, const Part& part, Sum scale) {
  sum.resize(std::max(sum.size(), part.size()));
  for (std::size_t i = 0; i < part.size(); ++i) sum[i] += scale * part[i];
}

// A flow takes choice j when the earlier candidates are fuller and the later ones no emptier.
std::vector<double> ideal_choice_shares(double load, unsigned choices) {
  std::vector<double> shares(choices, 0.0);
  double at_least = 1;
  for (const double exactly : flowtable::ideal_loads(load, choices)) {
    const double above = std::max(0.0, at_least - exactly);
    for (unsigned j = 0; j < choices; ++j) {
      shares[j] += std::pow(above, j) * exactly * std::pow(at_least, choices - 1 - j);
    }
    at_least = above;
  }
  return shares;
}

void add_table(TableSummary& sum, const TableStats& table, unsigned choices) {
  sum.capacity += table.capacity;
  sum.flows += table.flows;
  sum.peak_flows += table.peak_flows;
  sum.max_load = std::max(sum.max_load, table.max_load);
  sum.evictions += table.evictions;
  sum.turned_away += table.turned_away;
  add_scaled(sum.bucket_loads, table.fullest_loads, std::uint64_t{1});
  add_scaled(sum.choice_counts, std::span(table.choice_counts).first(choices), std::uint64_t{1});

  const double buckets =
      std::accumulate(table.fullest_loads.begin(), table.fullest_loads.end(), 0.0);
  const double load = table.fullest_flows / buckets;
  const auto ideal = flowtable::ideal_loads(load, choices);
  add_scaled(sum.ideal_bucket_loads, ideal, buckets);
  sum.ideal_max_load = std::max(sum.ideal_max_load, flowtable::ideal_max_load(ideal, buckets));
  const auto steps = static_cast<double>(table.inserts_by_fill.size());
  for (std::size_t step = 0; step < table.inserts_by_fill.size(); ++step) {
    if (table.inserts_by_fill[step] == 0) continue;
    const double then = (static_cast<double>(step) + 0.5) / steps * table.capacity / buckets;
    add_scaled(sum.ideal_choice_shares, ideal_choice_shares(then, choices),
               static_cast<double>(table.inserts_by_fill[step]));
  }
}

}  // namespace

TableSummary summarise_tables(std::span<const MeterStats> meters) {
  TableSummary sum;
  for (const MeterStats& meter : meters) {
    const auto& [first, second] = meter.tables;
    if (first.peak_flows != 0 || second.peak_flows == 0) add_table(sum, first, meter.choices);
    if (second.peak_flows != 0) add_table(sum, second, meter.choices);
  }
  const double inserts = std::accumulate(sum.choice_counts.begin(), sum.choice_counts.end(), 0.0);
  for (double& share : sum.ideal_choice_shares) share /= std::max(inserts, 1.0);

  // Both histograms end where neither has anything more to show.
  std::size_t length = std::max(sum.bucket_loads.size(), sum.ideal_bucket_loads.size());
  sum.bucket_loads.resize(length);
  sum.ideal_bucket_loads.resize(length);
  while (length > 1 && sum.bucket_loads[length - 1] == 0 &&
         sum.ideal_bucket_loads[length - 1] < 0.05) {
    --length;
  }
  sum.bucket_loads.resize(length);
  sum.ideal_bucket_loads.resize(length);
  return sum;
}

}  // namespace flowtab
