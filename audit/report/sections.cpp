#include "audit/report/sections.hpp"

#include <fmt/format.h>

#include "audit/report/certificate.hpp"
#include "audit/report/charts.hpp"
#include "audit/report/conclusion.hpp"
#include "audit/report/judged.hpp"
#include "report/page.hpp"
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
      "Four filters. Overflow is the share of keys that went on to the cuckoo table. The cascade "
      "is Aamand and Thorup's, sized by epsilon, on up to 8,192 keys.",
      "Two levels; a bin of b keys takes b^2 slots.",
      "Six independent hashes. Half of the keys go in, and the other half is looked up.",
      "The same filter, from two hash values; then with segments of a prime size, as MV08 5.5 has "
      "them.",
      "The advised table. Overflow is the share of keys beyond their bucket's 8 slots.",
      "The meter's own filter, as that table fills: the share of new keys taken for known ones."};
  return settings.at(static_cast<std::size_t>(structure));
}

Section entropy_section(const Audit& audit) {
  const EntropyReport& entropy = audit.entropy;
  const Stretch& worst = entropy.worst_window;
  std::string note = fmt::format(
      "Renyi-2 entropy of each new flow's key, given all earlier keys, over {} ({} IPv6) in {}. "
      "The bounds hold with {:g}% confidence.",
      counted(entropy.flows, "flow"), grouped(entropy.ipv6_flows), counted(audit.packets, "packet"),
      100 * (1 - bound_risk));
  if (audit.census_restarts != 0) {
    note += fmt::format(
        " Past {} keys, up to {:.2g}% of new ones were taken for old; the bounds allow for that.",
        grouped(audit.options.census_limit), 100 * audit.census_miss_rate);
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
       {"average", bits(entropy.average_bits), "a looser bound, from the model's mean cost"},
       {"estimate", bits(entropy.estimate_bits), "from collisions with the model; not a bound"}}};
}

Section fields_section(const EntropyReport& entropy) {
  Section section{
      "Fields",
      fmt::format(
          "A field's share is what it adds to the average, given the rows above it. The other "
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
      "Hashes",
      fmt::format(
          "OFF marks a worst seed and window that ideal hashing would not give, by a margin "
          "that matters. The meter is flowtab's own table and filter. --seed {} repeats this.",
          audit.options.trials.seed),
      "lr" + std::string(textbook_structures + 1, 'l'),
      {{"hash", "ns/key", "meter", "chained", "linear", "d-choice", "d-left", "cuckoo", "filter",
        "perfect", "bloom", "double"}}};
  for (const HashTrials& trials : audit.trials.hashes) {
    const auto& time = trials.nanoseconds_per_key;
    const char* const in_meter = audit.off_in_the_meter(trials.hash.name) ? "OFF" : "ok";
    const bool tried = trials.hash.kind == TrialHash::Kind::family && !audit.meter_trials.empty();
    auto& row = section.rows.emplace_back(std::vector<std::string>{
        std::string(trials.hash.name), time ? fmt::format("{:.1f}", *time) : "-",
        tried ? in_meter : "-"});
    for (std::size_t i = 0; i < textbook_structures; ++i) {
      row.emplace_back(trials.off_in(static_cast<Structure>(i)) ? "OFF" : "ok");
    }
  }
  return section;
}

Section trials_section(const TrialSet& set, Structure structure) {
  Section section{fmt::format("Trials: {}", name_of(structure)),
                  std::string(setting_of(structure)),
                  "l",
                  {{"hash"}, {"ideal"}}};
  if (structure >= Structure::meter_table) {
    section.title += set.ipv6 ? ", IPv6" : ", IPv4";
    section.note += fmt::format(" {} on {} of {}.", counted(set.seeds, "seed"),
                                counted(set.windows, "window"), counted(set.keys, "flow"));
  }
  for (const Spread& spread : set.hashes.front().spreads) {
    if (spread.metric.structure != structure) continue;
    section.alignment += "rrl";
    section.rows[0].insert(section.rows[0].end(), {std::string(spread.metric.name), "worst", ""});
    section.rows[1].insert(section.rows[1].end(), {figure(spread.metric.ideal), "", ""});
  }
  for (const HashTrials& trials : set.hashes) {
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
                  fmt::format("The busiest of {} under Toeplitz RSS, as a multiple of an even "
                              "share. The probe sets the symmetric key.",
                              counted(audit.options.queues, "queue")),
                  "llrr",
                  {{"key", "hashing", "flows", "packets"}}};
  const auto add = [&](const RssSpread& spread) {
    section.rows.push_back({std::string(spread.key_name()), std::string(spread.fields()),
                            bits(imbalance(spread.flows())), bits(imbalance(spread.packets()))});
  };
  std::ranges::for_each(audit.rss, add);
  if (audit.rss_with_ports) add(*audit.rss_with_ports);
  return section;
}

std::string marks(bool vacuous, bool hidden_constant) {
  return std::string(vacuous ? "!" : "") + (hidden_constant ? "~" : "");
}

}  // namespace

Section thresholds_section(std::span<const Threshold> thresholds, const Sizing& sizing) {
  const bool judged = thresholds.front().main.verdict.has_value();
  Section section{
      "Thresholds",
      fmt::format(
          "Bits per key that each theorem asks for, at T = {}, M = {}, d = {} and epsilon = {:g}. "
          "MV08 is Mitzenmacher-Vadhan, CV08 Chung-Vadhan. Below the floor, less a constant, no "
          "family serves every source. ! marks more bits than an IPv4 key has, and ~ a hidden "
          "constant, taken as 1. A per-block form promises less: that each hash value, given the "
          "earlier ones, has at most twice the ideal collision probability (in CV08, on "
          "average).{}",
          grouped(static_cast<std::uint64_t>(sizing.flows)),
          sizing.bins > 0
              ? grouped(static_cast<std::uint64_t>(sizing.bins))
              : fmt::format("T (2T for linear probing, the table's {} buckets for d choices)",
                            grouped(static_cast<std::uint64_t>(sizing.buckets()))),
          sizing.choices, sizing.epsilon,
          judged ? " Refuted means that the theorem does not cover this traffic, not that the hash "
                   "fails."
                 : ""),
      "lllrrlrlr",
      {{"structure", "hash", "theorem", "leading", "required", "", "floor", judged ? "verdict" : "",
        judged ? "up to T" : ""}}};
  const auto tenths = [](std::optional<double> value) {
    return value ? fmt::format("{:.1f}", *value) : "";
  };
  const auto add = [&](const Requirement& need) -> std::vector<std::string>& {
    return section.rows.emplace_back(std::vector<std::string>{
        "", "", std::string(need.theorem), "", tenths(need.required_bits),
        marks(need.vacuous(), need.hidden_constant), tenths(need.lower_bound_bits),
        std::string(need.verdict ? name_of(*need.verdict) : ""), ""});
  };
  for (const Threshold& row : thresholds) {
    std::vector<std::string>& cells = add(row.main);
    cells[0] = name_of(row.structure);
    cells[1] = row.independence == 2 ? "2-universal" : "4-wise";
    cells[3] = tenths(row.leading_bits);
    cells[8] = row.max_flows ? grouped(*row.max_flows) : "";
    for (const Requirement& related : row.related) add(related);
  }
  return section;
}

Section bounds_section(std::span<const Bound> bounds, const Audit* audit) {
  Section section{
      "Bounds without entropy",
      "These hold for any keys; Aamand and Thorup's (AT) are for tabulation. MV08 3.12 is what a "
      "family made for the purpose reaches. ! marks one that is vacuous at this size, and ~ a "
      "hidden "
      "constant, taken as 1.",
      "llrrlrl",
      {{"theorem", "quantity", "ideal", "bound", "", audit != nullptr ? "measured" : "", ""}}};
  for (const Bound& bound : bounds) {
    const bool tried = audit != nullptr && bound.has_trial;
    section.rows.push_back(
        {std::string(bound.theorem), std::string(bound.quantity), figure(bound.ideal),
         bound.bound ? figure(*bound.bound) : "> 0", marks(bound.vacuous(), bound.hidden_constant),
         tried ? figure(audit->measured(bound)) : "", std::string(tried ? bound.hash : "")});
  }
  return section;
}

std::vector<Section> evidence(const Audit& audit) {
  if (audit.entropy.flows == 0) return {};
  std::vector all{entropy_section(audit), fields_section(audit.entropy),
                  thresholds_section(audit.thresholds, audit.options.sizing)};
  for (const auto& first :
       {certificate_sections(audit.certificate), judged_sections(audit.judged)}) {
    all.insert(all.begin(), first.begin(), first.end());
  }
  if (audit.trials.hashes.empty()) return all;
  all.insert(all.begin(), safety_section(audit));
  for (const TrialSet& set : audit.meter_trials) {
    all.push_back(trials_section(set, Structure::meter_table));
    all.push_back(trials_section(set, Structure::meter_bloom));
  }
  for (std::size_t i = 0; i < textbook_structures; ++i) {
    all.push_back(trials_section(audit.trials, static_cast<Structure>(i)));
  }
  all.push_back(bounds_section(audit.bounds, &audit));
  all.push_back(rss_section(audit));
  return all;
}

std::string text_report(const Audit& audit, bool full) {
  constexpr std::size_t indent = 10;
  const Conclusion conclusion = conclude(audit);
  std::string text = fmt::format("{}\n\n    {}\n\n", conclusion.headline, conclusion.command);
  for (const Finding& finding : conclusion.findings) {
    text += fmt::format("{:<{}}{}\n", finding.topic, indent,
                        wrapped(finding.text, line_width - indent, indent));
  }
  if (full) {
    for (const Section& section : evidence(audit)) text += report::as_text(section);
    return text;
  }
  for (const Section& section : judged_sections(audit.judged)) text += report::as_text(section);
  if (!audit.trials.hashes.empty()) {
    if (audit.judged.empty()) text += report::as_text(safety_section(audit));
    text += "\n--full and --html PATH have the evidence.\n";
  }
  return text;
}

std::string html_report(const Audit& audit, std::span<const std::string> inputs) {
  using report::escaped;
  const Conclusion conclusion = conclude(audit);
  std::string body = fmt::format("<header><h2>{}</h2><p><code>{}</code></p>",
                                 escaped(conclusion.headline), escaped(conclusion.command));
  for (const Finding& finding : conclusion.findings) {
    body += fmt::format("<p><b>{}.</b> {}</p>", finding.topic, escaped(finding.text));
  }
  body += "</header>\n<div class=\"grid\">\n" + charts(audit) + "</div>\n";
  for (const Section& section : evidence(audit)) body += report::as_html(section);
  return report::page(fmt::format("flowtab audit: {}", fmt::join(inputs, ", ")), body,
                      report::Script::none);
}

}  // namespace flowtab::audit
