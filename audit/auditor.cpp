#include "audit/auditor.hpp"

#include <cmath>

namespace flowtab::audit {
namespace {

auto spread_over(std::vector<RssSpread>& rss) {
  return [&rss](const FiveTuple& tuple, std::uint64_t packets) {
    for (RssSpread& spread : rss) spread.add(tuple, packets);
  };
}

}  // namespace

const HashTrials& Audit::trials_of(flowtable::Family family) const {
  return *std::ranges::find(trials, flowtable::describe(family).name,
                            [](const HashTrials& one) { return one.hash.name; });
}

double Audit::measured(const TabulationBound& bound) const {
  const double mean = trials_of(flowtable::Family::tabulation).first_of(bound.structure).mean();
  return bound.structure == Structure::bloom ? mean : std::abs(mean - bound.ideal);
}

Auditor::Auditor(const AuditOptions& options, std::size_t expected_flows)
    : entropy_(expected_flows),
      ipv4_(options.census_limit, spread_over(audit_.rss)),
      ipv6_(options.census_limit, spread_over(audit_.rss)) {
  audit_.options = options;
  audit_.rss = {RssSpread::with_default_key(options.queues),
                RssSpread::with_symmetric_key(options.queues)};
}

void Auditor::add(const PacketBatch& batch) {
  fresh_.clear();
  batch.for_each_list(
      [&]<std::size_t N>(std::span<const Packet<N>> packets, const PacketDetail* /*details*/) {
        audit_.packets += packets.size();
        const auto earlier = static_cast<std::ptrdiff_t>(fresh_.size());
        if constexpr (N == ipv4_key) ipv4_.add(packets, fresh_);
        if constexpr (N == ipv6_key) ipv6_.add(packets, fresh_);
        if (earlier != 0) std::ranges::stable_sort(fresh_, {}, &NewFlow::time);
      });
  const bool all_distinct = ipv4_.restarts() + ipv6_.restarts() == 0;
  for (const NewFlow& flow : fresh_) {
    entropy_.add(flow);
    if (all_distinct && sample_.size() < audit_.options.sample) sample_.push_back(flow.tuple);
  }
  flows_ += fresh_.size();
}

Audit Auditor::finish(const std::function<void(double)>& progress) {
  ipv4_.report_totals();
  ipv6_.report_totals();
  audit_.census_restarts = ipv4_.restarts() + ipv6_.restarts();
  audit_.entropy = entropy_.report();
  Sizing& sizing = audit_.options.sizing;
  if (sizing.flows == 0) sizing.flows = static_cast<double>(flows_);
  audit_.thresholds = thresholds(sizing, audit_.entropy);
  audit_.trials = run_trials(sample_, audit_.options.trials, progress);
  if (!audit_.trials.empty()) {
    const auto keys = static_cast<std::uint32_t>(sample_.size());
    const bool any_ipv6 = std::ranges::any_of(sample_, &FiveTuple::ipv6);
    audit_.trial_keys = keys;
    audit_.tabulation_bounds = tabulation_bounds(
        keys, bloom_members(keys), any_ipv6 ? unsigned{ipv6_key} : unsigned{ipv4_key});
  }
  return std::move(audit_);
}

}  // namespace flowtab::audit
