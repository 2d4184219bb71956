#include "audit/report/json_report.hpp"

#include <nlohmann/json.hpp>

#include "audit/report/certificate.hpp"
#include "audit/report/conclusion.hpp"
#include "audit/report/judged.hpp"
#include "record/digits.hpp"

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
  if (requirement.lower_bound_bits) row["lower_bound_bits"] = *requirement.lower_bound_bits;
  row["vacuous"] = requirement.vacuous();
  row["hidden_constant"] = requirement.hidden_constant;
}

Json trial_rows(const TrialSet& set) {
  Json rows = Json::array();
  for (const HashTrials& trials : set.hashes) {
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
  }
  return rows;
}

Json share_json(const SeedShare& share) {
  return {{"seeds", share.seeds},
          {"bad_seeds", share.bad},
          {"bad_share_low", share.low()},
          {"bad_share_high", share.high()}};
}

void add_grounds(Json& summary, const Audit& audit) {
  summary["seed_panels"] = Json::array();
  for (const SeedPanel& panel : audit.advice.panels) {
    Json row{{"hash", flowtable::describe(panel.family).name},
             {"ip_version", panel.ipv6 ? 6 : 4},
             {"capacity", panel.table.capacity},
             {"repeated_differences", panel.repeats}};
    row.update(share_json(panel.bad));
    summary["seed_panels"].push_back(std::move(row));
  }
  if (const auto saving = audit.cheap_hash_saving(); saving && audit.nanoseconds_per_packet) {
    summary["cost"] = {{"meter_ns_per_packet", *audit.nanoseconds_per_packet},
                       {"multiply_shift_saves_ns", *saving}};
  }
}

void add_trials(Json& summary, const Audit& audit) {
  summary["trial_setup"] = {
      {"keys", audit.trials.keys},
      {"windows", audit.trials.windows},
      {"sampled", audit.trials.keys != 0 && audit.trials.keys < audit.entropy.flows},
      {"seeds", audit.options.trials.seeds},
      {"seed", std::to_string(audit.options.trials.seed)}};
  summary["trials"] = trial_rows(audit.trials);
  summary["meter_trials"] = Json::array();
  for (const TrialSet& set : audit.meter_trials) {
    summary["meter_trials"].push_back({{"ip_version", set.ipv6 ? 6 : 4},
                                       {"keys", set.keys},
                                       {"windows", set.windows},
                                       {"seeds", set.seeds},
                                       {"trials", trial_rows(set)}});
  }
  summary["hashes"] = Json::array();
  for (const HashTrials& trials : audit.trials.hashes) {
    if (const auto& time = trials.nanoseconds_per_key) {
      summary["hashes"].push_back({{"hash", trials.hash.name},
                                   {"ns_per_key", *time},
                                   {"worst_window_first_flow", trials.worst_first_flow}});
      summary["hashes"].back().update(share_json(trials.bad_among(audit.trials.seeds)));
    }
  }
}

Json causes_json(const EntropyReport& entropy) {
  Json causes = Json::array();
  for (const LowEntropyCause& cause : entropy.causes) {
    causes.push_back({{"kind", cause.name()}, {"share", cause.share}});
    if (cause.has_host()) causes.back()["host"] = address_text(cause.host, cause.ipv6);
  }
  return causes;
}

Json rss_json(const RssSpread& spread) {
  return {{"key", spread.key_name()},
          {"fields", spread.fields()},
          {"flows", spread.flows()},
          {"packets", spread.packets()},
          {"flow_imbalance", imbalance(spread.flows())},
          {"packet_imbalance", imbalance(spread.packets())}};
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
                        {"average_bits", entropy.average_bits},
                        {"replies", entropy.replies},
                        {"causes", causes_json(entropy)},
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
      {"buckets", static_cast<std::uint64_t>(sizing.buckets())},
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

void add_bounds(Json& summary, std::span<const Bound> bounds, const Audit* audit) {
  summary["tabulation_bounds"] = Json::array();
  summary["further_bounds"] = Json::array();
  for (std::size_t i = 0; i < bounds.size(); ++i) {
    const Bound& bound = bounds[i];
    Json row{{"theorem", bound.theorem},
             {"quantity", bound.quantity},
             {"structure", name_of(bound.structure)},
             {"hash", bound.hash},
             {"ideal", bound.ideal},
             {"vacuous", bound.vacuous()},
             {"hidden_constant", bound.hidden_constant}};
    if (bound.bound) row[bound.is_attained ? "attained" : "bound"] = *bound.bound;
    if (audit != nullptr && bound.has_trial) row["measured"] = audit->measured(bound);
    summary[i < tabulation_mean_bounds ? "tabulation_bounds" : "further_bounds"].push_back(row);
  }
}

void add_audit(Json& summary, const Audit& audit) {
  const Conclusion conclusion = conclude(audit);
  std::string text = conclusion.headline;
  for (const Finding& finding : conclusion.findings) {
    if (!finding.timed) text += " " + finding.text;
  }
  summary["conclusion"] = {{"hash", flowtable::describe(audit.advice.hash).name},
                           {"flags", conclusion.flags},
                           {"capacity", audit.advice.table.capacity},
                           {"rss", conclusion.rss_on_ports ? "ports" : "addresses"},
                           {"all_flags", conclusion.command},
                           {"headline", conclusion.headline},
                           {"text", text}};
  add_grounds(summary, audit);
  summary["table"] = {{"peak_flows", audit.peak_flows},
                      {"seconds", audit.seconds},
                      {"coverage", audit.coverage()},
                      {"buckets", audit.advice.table.buckets()}};
  add_entropy(summary, audit.entropy);
  Json timeline = Json::array();
  for (const Stretch& stretch : audit.entropy.timeline) timeline.push_back(stretch_json(stretch));
  summary["entropy"]["timeline"] = std::move(timeline);
  add_thresholds(summary, audit.thresholds, audit.options.sizing);
  add_certificate(summary, audit.certificate);
  add_judged(summary, audit.judged);
  add_trials(summary, audit);
  add_bounds(summary, audit.bounds, &audit);
  for (const RssSpread& spread : audit.rss) summary["rss"].push_back(rss_json(spread));
  if (audit.rss_with_ports) summary["rss_with_ports"] = rss_json(*audit.rss_with_ports);
}

}  // namespace flowtab::audit
