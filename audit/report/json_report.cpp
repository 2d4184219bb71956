#include "audit/report/json_report.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "audit/report/conclusion.hpp"

namespace flowtab::audit {
namespace {

using Json = nlohmann::ordered_json;

Json stretch_json(const Stretch& stretch) {
  return {{"first_flow", stretch.first_flow},
          {"flows", stretch.flows},
          {"start_time", static_cast<double>(stretch.start_time) / 1e9},
          {"end_time", static_cast<double>(stretch.end_time) / 1e9},
          {"bits_per_flow", stretch.bits / std::max(1.0, static_cast<double>(stretch.flows))}};
}

void add_requirement(Json& row, const Requirement& requirement) {
  row["theorem"] = requirement.theorem;
  row["required_bits"] = requirement.required_bits;
  if (requirement.verdict) row["verdict"] = name_of(*requirement.verdict);
}

void add_trials(Json& summary, const Audit& audit) {
  summary["trial_setup"] = {
      {"keys", audit.trial_keys},
      {"sampled", audit.trial_keys != 0 && audit.trial_keys < audit.entropy.flows},
      {"seeds", audit.options.trials.seeds},
      {"seed", std::to_string(audit.options.trials.seed)}};
  Json rows = Json::array();
  Json hashes = Json::array();
  for (const HashTrials& trials : audit.trials) {
    for (const Spread& spread : trials.spreads) {
      rows.push_back({{"structure", name_of(spread.metric.structure)},
                      {"hash", trials.hash.name},
                      {"metric", spread.metric.name},
                      {"ideal", spread.metric.ideal},
                      {"mean", spread.mean()},
                      {"min", spread.min()},
                      {"max", spread.max()},
                      {"off", spread.off()}});
    }
    if (const auto& time = trials.nanoseconds_per_key) {
      hashes.push_back({{"hash", trials.hash.name}, {"ns_per_key", *time}});
    }
  }
  summary["trials"] = std::move(rows);
  summary["hashes"] = std::move(hashes);
}

}  // namespace

void add_entropy(Json& summary, const EntropyReport& entropy) {
  Json fields;
  for (unsigned f = 0; f < field_count; ++f) {
    const FieldEntropy& field = entropy.fields[f];
    fields[std::string(field_names[f])] = {{"renyi2_bits", field.renyi2_bits},
                                           {"min_bits", field.min_bits},
                                           {"shannon_bits", field.shannon_bits},
                                           {"share_bits", field.share_bits}};
  }
  summary["entropy"] = {{"flows", entropy.flows},
                        {"ipv6_flows", entropy.ipv6_flows},
                        {"upper_bound_bits", entropy.upper_bound_bits},
                        {"confidence", 1 - bound_risk},
                        {"worst_window_bits", entropy.worst_window_bits},
                        {"worst_window", stretch_json(entropy.worst_window)},
                        {"estimate_bits", entropy.estimate_bits},
                        {"fields", std::move(fields)}};
}

void add_thresholds(Json& summary, std::span<const Threshold> thresholds, const Sizing& sizing) {
  summary["sizing"] = {
      {"flows", static_cast<std::uint64_t>(sizing.flows)},
      {"bins", static_cast<std::uint64_t>(sizing.bins > 0 ? sizing.bins : sizing.flows)},
      {"choices", sizing.choices},
      {"epsilon", sizing.epsilon}};
  for (const Threshold& threshold : thresholds) {
    Json row{{"structure", name_of(threshold.structure)},
             {"independence", threshold.independence},
             {"source", threshold.source},
             {"leading_bits", threshold.leading_bits}};
    add_requirement(row, threshold.main);
    if (threshold.max_flows) row["max_flows"] = *threshold.max_flows;
    row["related"] = Json::array();
    for (const Requirement& related : threshold.related) {
      add_requirement(row["related"].emplace_back(), related);
    }
    summary["thresholds"].push_back(std::move(row));
  }
}

void add_tabulation_bounds(Json& summary, std::span<const TabulationBound> bounds,
                           const Audit* audit) {
  Json rows = Json::array();
  for (const TabulationBound& bound : bounds) {
    rows.push_back({{"theorem", bound.theorem},
                    {"structure", name_of(bound.structure)},
                    {"ideal", bound.ideal},
                    {"bound", bound.bound}});
    if (audit != nullptr) rows.back()["measured"] = audit->measured(bound);
  }
  summary["tabulation_bounds"] = std::move(rows);
}

void add_audit(Json& summary, const Audit& audit) {
  const Conclusion conclusion = conclude(audit);
  summary["conclusion"] = {
      {"hash", flowtable::describe(conclusion.hash).name},
      {"flags", conclusion.flags},
      {"text", fmt::format("{} {}", conclusion.headline, fmt::join(conclusion.reasons, " "))}};
  add_entropy(summary, audit.entropy);
  Json timeline = Json::array();
  for (const Stretch& stretch : audit.entropy.timeline) timeline.push_back(stretch_json(stretch));
  summary["entropy"]["timeline"] = std::move(timeline);
  add_thresholds(summary, audit.thresholds, audit.options.sizing);
  add_trials(summary, audit);
  add_tabulation_bounds(summary, audit.tabulation_bounds, &audit);
  for (const RssSpread& spread : audit.rss) {
    summary["rss"].push_back({{"key", spread.key_name()},
                              {"flows", spread.flows()},
                              {"packets", spread.packets()},
                              {"flow_imbalance", imbalance(spread.flows())},
                              {"packet_imbalance", imbalance(spread.packets())}});
  }
}

}  // namespace flowtab::audit
