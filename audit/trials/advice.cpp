#include "audit/trials/advice.hpp"

namespace flowtab::audit {
namespace {

// Twice the peak leaves room for a busier day. A short trace has not shown its peak.
std::uint64_t capacity_with_room(const Grounds& grounds) {
  const auto given = static_cast<std::uint64_t>(grounds.sizing.flows);
  return std::max(std::bit_ceil(std::max<std::uint64_t>(2 * grounds.peak_flows, 1 << 16)),
                  grounds.saw_the_peak ? 0 : given);
}

// With the table's own buckets, whatever --capacity and --bins were given.
Requirement cheap_hash_needs(const Grounds& grounds, std::uint64_t capacity) {
  Sizing sizing = grounds.sizing;
  sizing.flows = static_cast<double>(capacity);
  sizing.bins = 0;
  return cheap_hash_threshold(thresholds(sizing, grounds.entropy)).main;
}

/// What rules multiply-shift out before any trial. Only this table counts, so that an audit with
/// the advised capacity gives the same advice.
std::optional<Advice::Reason> obstacle(const Grounds& grounds, const MeterTable& table) {
  if (cheap_hash_needs(grounds, table.capacity).verdict == Verdict::refuted)
    return Advice::Reason::low_entropy;
  if (grounds.most_flows < table.capacity) return Advice::Reason::short_trace;
  if (std::max(grounds.ipv4.size(), grounds.ipv6.size()) < table.capacity) {
    return Advice::Reason::too_few_kept;
  }
  return std::nullopt;
}

std::vector<SeedPanel> panels_for(const Grounds& grounds, const MeterTable& table,
                                  flowtable::Family family, unsigned threads) {
  std::vector<SeedPanel> panels;
  for (const auto& panel : {try_panel(grounds.ipv4, table, family, threads),
                            try_panel(grounds.ipv6, table, family, threads)}) {
    if (panel) panels.push_back(*panel);
  }
  return panels;
}

void weigh_cheap_hash(const Grounds& grounds, unsigned threads, Advice& advice) {
  const auto given = static_cast<std::uint64_t>(grounds.sizing.flows);
  MeterTable table = advice.table;
  if (obstacle(grounds, table) && given >= std::max(grounds.peak_flows, least_flows)) {
    table.capacity = std::min(table.capacity, given);
  }
  if (const auto reason = obstacle(grounds, table)) {
    advice.reason = *reason;
    return;
  }
  advice.panels = panels_for(grounds, table, flowtable::Family::multiply_shift, threads);
  if (std::ranges::any_of(advice.panels, [](auto& p) { return p.regular() || p.bad.bad != 0; })) {
    advice.reason = Advice::Reason::regular_keys;
    return;
  }
  advice.reason = Advice::Reason::cleared;
  advice.hash = flowtable::Family::multiply_shift;
  advice.table = table;
}

void weigh_tabulation(const Grounds& grounds, unsigned threads, Advice& advice) {
  for (const SeedPanel& panel :
       panels_for(grounds, advice.table, flowtable::Family::tabulation, threads)) {
    advice.panels.push_back(panel);
    if (panel.bad.bad == 0) continue;
    advice.reason = Advice::Reason::tabulation_off;
    advice.hash = flowtable::Family::tabulation5;
  }
}

}  // namespace

Advice advise(const Grounds& grounds, unsigned threads) {
  Advice advice;
  advice.roomy_capacity = capacity_with_room(grounds);
  advice.table = {advice.roomy_capacity, grounds.sizing.choices};
  if (grounds.entropy.enough_flows()) {
    weigh_cheap_hash(grounds, threads, advice);
    if (advice.reason != Advice::Reason::cleared) weigh_tabulation(grounds, threads, advice);
  }
  advice.cheap_hash_needs = cheap_hash_needs(grounds, advice.table.capacity);
  return advice;
}

}  // namespace flowtab::audit
