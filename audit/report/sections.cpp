#include "audit/report/sections.hpp"

#include <fmt/format.h>

#include "audit/report/conclusion.hpp"
#include "support/text.hpp"

namespace flowtab::audit {
namespace {

constexpr std::size_t line_width = 96;

std::string bits(double value) { return fmt::format("{:.2f}", value); }
std::string figure(double value) { return fmt::format("{:.4g}", value); }

std::string_view setting_of(Structure structure) {
  constexpr std::array<std::string_view, structure_names.size()> settings{
      "As many bins as keys.",
      "Half of the slots in use.",
      "As many bins as keys; a key joins the emptiest of its d.",
      "As many bins as keys, in d groups; ties go left.",
      "Two tables, 40% full. Overflow is the share of keys that found no place.",
      "Four filters. Overflow is the share of keys that went on to the cuckoo table.",
      "Two levels; a bin of b keys takes b^2 slots.",
      "Six independent hashes. Half of the keys go in, and the other half is looked up.",
      "The same filter, from two hash values."};
  return settings.at(static_cast<std::size_t>(structure));
}

Section entropy_section(const Audit& audit) {
  const EntropyReport& entropy = audit.entropy;
  const Stretch& worst = entropy.worst_window;
  std::string note = fmt::format(
      "Renyi-2 entropy of each new flow's key, given all earlier keys, over {} ({} IPv6) in {}. "
      "Both bounds hold with {:g}% confidence.",
      counted(entropy.flows, "flow"), grouped(entropy.ipv6_flows), counted(audit.packets, "packet"),
      100 * (1 - bound_risk));
  if (audit.census_restarts != 0) {
    note += fmt::format(
        " Keys are remembered {} at a time, so one that came back later counted as new.",
        grouped(audit.options.census_limit));
  }
  return {
      "Entropy",
      note,
      "lrl",
      {{"measure", "bits", ""},
       {"upper bound", bits(entropy.upper_bound_bits), "over the whole trace"},
       {"worst window", bits(entropy.worst_window_bits),
        fmt::format(
            "flows {} to {}, from {} for {:.3g} s", grouped(worst.first_flow + 1),
            grouped(worst.first_flow + worst.flows), as_utc(worst.start_time),
            static_cast<double>(worst.end_time - std::min(worst.start_time, worst.end_time)) /
                1e9)},
       {"estimate", bits(entropy.estimate_bits), "from collisions with the model; not a bound"}}};
}

Section fields_section(const EntropyReport& entropy) {
  Section section{
      "Fields",
      fmt::format(
          "A field's share is what it adds to the bound, given the rows above it. The other "
          "columns take it alone, in {}, so they cannot exceed {:.1f} bits.",
          (entropy.field_sample < entropy.flows ? "a sample of " : "") +
              counted(entropy.field_sample, "flow"),
          std::log2(std::max<double>(1, static_cast<double>(entropy.field_sample)))),
      "lrrrr",
      {{"field", "share", "Shannon", "Renyi-2", "min"}}};
  for (unsigned f = 0; f < field_count; ++f) {
    const FieldEntropy& field = entropy.fields[f];
    section.rows.push_back({std::string(field_names[f]), bits(field.share_bits),
                            bits(field.shannon_bits), bits(field.renyi2_bits),
                            bits(field.min_bits)});
  }
  return section;
}

Section safety_section(const Audit& audit) {
  Section section{
      "Trials",
      fmt::format(
          "{} {} through each hash and structure, under {} (--seed {}). OFF marks a worst seed "
          "that ideal hashing would not give, by a margin that matters.",
          audit.trial_keys < audit.entropy.flows ? "A sample of the first" : "All",
          counted(audit.trial_keys, "flow"), counted(audit.options.trials.seeds, "seed"),
          audit.options.trials.seed),
      "lr" + std::string(structure_names.size(), 'l'),
      {{"hash", "ns/key", "chained", "linear", "d-choice", "d-left", "cuckoo", "filter", "perfect",
        "bloom", "double"}}};
  for (const HashTrials& trials : audit.trials) {
    const auto& time = trials.nanoseconds_per_key;
    auto& row = section.rows.emplace_back(
        std::vector{std::string(trials.hash.name), time ? fmt::format("{:.1f}", *time) : "-"});
    for (std::size_t i = 0; i < structure_names.size(); ++i) {
      row.emplace_back(trials.off_in(static_cast<Structure>(i)) ? "OFF" : "ok");
    }
  }
  return section;
}

Section trials_section(const Audit& audit, Structure structure) {
  Section section{fmt::format("Trials: {}", name_of(structure)),
                  std::string(setting_of(structure)),
                  "l",
                  {{"hash"}, {"ideal"}}};
  for (const Spread& spread : audit.trials.front().spreads) {
    if (spread.metric.structure != structure) continue;
    section.alignment += "rrl";
    section.rows[0].insert(section.rows[0].end(),
                           {fmt::format("mean {}", spread.metric.name), "worst seed", ""});
    section.rows[1].insert(section.rows[1].end(), {figure(spread.metric.ideal), "", ""});
  }
  for (const HashTrials& trials : audit.trials) {
    auto& row = section.rows.emplace_back(1, std::string(trials.hash.name));
    for (const Spread& spread : trials.spreads) {
      if (spread.metric.structure != structure) continue;
      row.insert(row.end(),
                 {figure(spread.mean()), figure(spread.worst()), spread.off() ? "OFF" : ""});
    }
  }
  return section;
}

Section rss_section(const Audit& audit) {
  Section section{"NIC queues",
                  fmt::format("The busiest of {} under Toeplitz RSS on addresses and ports, as a "
                              "multiple of an even share.",
                              counted(audit.options.queues, "queue")),
                  "lrr",
                  {{"key", "flows", "packets"}}};
  for (const RssSpread& spread : audit.rss) {
    section.rows.push_back({std::string(spread.key_name()), bits(imbalance(spread.flows())),
                            bits(imbalance(spread.packets()))});
  }
  return section;
}

}  // namespace

Section thresholds_section(std::span<const Threshold> thresholds, const Sizing& sizing) {
  const bool judged = thresholds.front().main.verdict.has_value();
  Section section{
      "Thresholds",
      fmt::format(
          "Bits per key that each theorem asks for, at T = {}, M = {}, d = {} and epsilon = {:g}. "
          "MV08 is Mitzenmacher-Vadhan, CV08 Chung-Vadhan.{}",
          grouped(static_cast<std::uint64_t>(sizing.flows)),
          sizing.bins > 0 ? grouped(static_cast<std::uint64_t>(sizing.bins))
                          : "T (2T for linear probing)",
          sizing.choices, sizing.epsilon,
          judged ? " Refuted means that the theorem does not cover this traffic, not that the hash "
                   "fails."
                 : ""),
      "lllrrlr",
      {{"structure", "hash", "theorem", "leading", "required", judged ? "verdict" : "",
        judged ? "not refuted up to T" : ""}}};
  const auto verdict = [](const Requirement& r) {
    return std::string(r.verdict ? name_of(*r.verdict) : "");
  };
  for (const Threshold& row : thresholds) {
    section.rows.push_back({std::string(name_of(row.structure)),
                            row.independence == 2 ? "2-universal" : "4-wise",
                            std::string(row.main.theorem), fmt::format("{:.1f}", row.leading_bits),
                            fmt::format("{:.1f}", row.main.required_bits), verdict(row.main),
                            row.max_flows ? grouped(*row.max_flows) : ""});
    for (const Requirement& related : row.related) {
      section.rows.push_back({"", "", std::string(related.theorem), "",
                              fmt::format("{:.1f}", related.required_bits), verdict(related), ""});
    }
  }
  return section;
}

Section tabulation_section(std::span<const TabulationBound> bounds, const Audit* audit) {
  Section section{
      "Tabulation without entropy",
      "Aamand and Thorup's bounds hold for any keys. With this many characters in a key they are "
      "loose.",
      "llrrr",
      {{"theorem", "quantity", "ideal", "at most", audit != nullptr ? "measured" : ""}}};
  for (const TabulationBound& bound : bounds) {
    section.rows.push_back({std::string(bound.theorem), std::string(bound.quantity),
                            figure(bound.ideal), figure(bound.bound),
                            audit != nullptr ? figure(audit->measured(bound)) : ""});
  }
  return section;
}

std::vector<Section> evidence(const Audit& audit) {
  if (audit.entropy.flows == 0) return {};
  std::vector all{entropy_section(audit), fields_section(audit.entropy),
                  thresholds_section(audit.thresholds, audit.options.sizing)};
  if (audit.trials.empty()) return all;
  all.push_back(safety_section(audit));
  for (std::size_t i = 0; i < structure_names.size(); ++i) {
    all.push_back(trials_section(audit, static_cast<Structure>(i)));
  }
  all.push_back(tabulation_section(audit.tabulation_bounds, &audit));
  all.push_back(rss_section(audit));
  return all;
}

std::string as_text(const Section& section) {
  TextTable table(section.alignment);
  for (const auto& row : section.rows) table.row(row);
  return fmt::format("\n{}\n  {}\n\n{}", section.title, wrapped(section.note, line_width, 2),
                     table.render());
}

std::string text_report(const Audit& audit) {
  const Conclusion conclusion = conclude(audit);
  std::string text = fmt::format("{}\n\n    {}\n", conclusion.headline, conclusion.flags);
  for (const std::string& reason : conclusion.reasons) {
    text += "\n" + wrapped(reason, line_width) + "\n";
  }
  for (const Section& section : evidence(audit)) text += as_text(section);
  return text;
}

}  // namespace flowtab::audit
