#include "monitor/alerts/policy.hpp"

#include <algorithm>

namespace flowtab {
namespace {

void apply_rule(const AlertPolicy::Rule& rule, AlertThresholds& thresholds) {
  for (std::size_t i = 0; i < rule.flood.size(); ++i) {
    thresholds.flood[i] = rule.flood[i].value_or(thresholds.flood[i]);
  }
  thresholds.probes = rule.probes.value_or(thresholds.probes);
  if (rule.targets) thresholds.targets = rule.targets;
}

void lower_thresholds(AlertThresholds& least, const AlertThresholds& other) {
  const auto lower = [](double& rate, double to) {
    if (to > 0 && (rate == 0 || to < rate)) rate = to;
  };
  for (std::size_t i = 0; i < least.flood.size(); ++i) lower(least.flood[i], other.flood[i]);
  lower(least.probes, other.probes);
}

}  // namespace

AlertPolicy::AlertPolicy(const AlertThresholds& general, std::vector<Rule> rules,
                         std::vector<Prefix> left_alone)
    : everywhere_{{}, general}, least_(general) {
  for (const Prefix& prefix : left_alone) rules.push_back({prefix});
  std::ranges::stable_sort(rules, {}, &Rule::prefix);
  std::ranges::sort(left_alone);
  for (const Rule& rule : rules) {
    if (scopes_.empty() || scopes_.back().prefix != rule.prefix) {
      const std::size_t parent = holder_of(rule.prefix, scopes_.size());
      const Scope& around = scope_at(parent);
      scopes_.push_back({rule.prefix, around.thresholds,
                         around.left_alone || std::ranges::binary_search(left_alone, rule.prefix),
                         parent});
    }
    apply_rule(rule, scopes_.back().thresholds);
  }
  for (const Scope& scope : scopes_) {
    if (!scope.left_alone) lower_thresholds(least_, scope.thresholds);
  }
}

std::size_t AlertPolicy::holder_of(const Prefix& prefix, std::size_t end) const {
  std::size_t index = end == 0 ? outermost : end - 1;
  while (index != outermost && !scopes_[index].prefix.contains(prefix)) {
    index = scopes_[index].parent;
  }
  return index;
}

// Prefixes nest, so any that holds this one also holds the last that sorts no later than it.
const AlertPolicy::Scope& AlertPolicy::scope_of(const Prefix& prefix) const {
  const auto end = std::ranges::upper_bound(scopes_, prefix, {}, &Scope::prefix);
  return scope_at(holder_of(prefix, static_cast<std::size_t>(end - scopes_.begin())));
}

}  // namespace flowtab
