#include "audit/report/conclusion.hpp"

#include <fmt/format.h>

#include <cmath>

#include "support/text.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Family;

// So that "at most" stays true.
double rounded_up(double bits) { return std::ceil(bits * 10) / 10; }

bool is_cheap(const HashTrials& trials) {
  return trials.hash.kind == Contestant::Kind::family &&
         flowtable::describe(trials.hash.family).independence == 2;
}

bool off_in_the_meter(const HashTrials& trials) {
  return trials.off_in(Structure::d_choice) || trials.off_in(Structure::bloom_double);
}

std::string describe_worst(const HashTrials& trials) {
  const Spread& spread = *std::ranges::find_if(trials.spreads, &Spread::off);
  std::string metric(spread.metric.name);
  std::ranges::replace(metric, '_', ' ');
  return fmt::format("{} ({} {} from {:.3g} to {:.3g}, ideal {:.3g})", trials.hash.name,
                     name_of(spread.metric.structure), metric, spread.min(), spread.max(),
                     spread.metric.ideal);
}

std::string trials_verdict(const Audit& audit) {
  std::vector<std::string> unsafe;
  std::vector<std::string_view> sound;
  for (const HashTrials& trials : audit.trials) {
    if (trials.hash.kind != Contestant::Kind::family) continue;
    if (trials.off_anywhere()) {
      unsafe.push_back(describe_worst(trials));
    } else {
      sound.push_back(trials.hash.name);
    }
  }
  const std::string over =
      fmt::format("Over {} on {},", counted(audit.options.trials.seeds, "seed"),
                  counted(audit.trial_keys, "flow"));
  if (unsafe.empty()) return over + " every family behaved like ideal hashing in every structure.";
  std::string text =
      fmt::format("{} these did not behave like ideal hashing: {}.", over, fmt::join(unsafe, "; "));
  if (!sound.empty()) {
    text += fmt::format(" These did, in every structure: {}.", fmt::join(sound, ", "));
  }
  return text;
}

}  // namespace

std::string entropy_verdict(const EntropyReport& entropy, std::span<const Threshold> thresholds,
                            const Sizing& sizing) {
  if (!entropy.enough_flows()) {
    return fmt::format("There are too few flows to judge: {}, where the audit needs {}.",
                       entropy.flows, least_flows);
  }
  const Threshold& threshold = cheap_hash_threshold(thresholds);
  const bool refuted = threshold.main.verdict == Verdict::refuted;
  return fmt::format(
      "New flows carry at most {:.1f} bits of entropy each, and at most {:.1f} in the worst "
      "window. "
      "To cover a 2-universal hash takes {:.1f} for {} with {} ({}): {}",
      rounded_up(entropy.upper_bound_bits), rounded_up(entropy.worst_window_bits),
      threshold.main.required_bits, counted(static_cast<std::uint64_t>(sizing.flows), "flow"),
      counted(sizing.choices, "choice"), threshold.main.theorem,
      refuted ? "refuted, so the theorem does not cover this traffic."
              : "not refuted, though no trace can show that the entropy is there.");
}

Conclusion conclude(const Audit& audit) {
  Conclusion result{Family::tabulation,
                    {},
                    {},
                    {entropy_verdict(audit.entropy, audit.thresholds, audit.options.sizing)}};
  if (!audit.entropy.enough_flows() || audit.trials.empty()) {
    result.headline = "Too few flows to judge. Keep tabulation, which needs no entropy.";
  } else {
    result.reasons.push_back(trials_verdict(audit));
    const bool cheap_failed =
        std::ranges::any_of(audit.trials, [](auto& t) { return is_cheap(t) && t.off_anywhere(); });
    const bool refuted = cheap_hash_threshold(audit.thresholds).main.verdict == Verdict::refuted;
    if (off_in_the_meter(audit.trials_of(Family::tabulation)) &&
        !off_in_the_meter(audit.trials_of(Family::poly5))) {
      result.hash = Family::poly5;
      result.headline = "Use poly5. These keys are regular enough to upset even tabulation.";
    } else if (cheap_failed) {
      result.headline = "Use tabulation. A cheap 2-universal hash is not safe on this traffic.";
    } else if (refuted) {
      result.headline =
          "Use tabulation. Cheap hashes did well in the trials, but no theorem covers them here.";
    } else {
      result.hash = Family::multiply_shift;
      result.headline =
          "Use multiply-shift if you want the cheapest hash: nothing here speaks against it.";
      result.reasons.emplace_back(
          "That holds for traffic like this capture. A scan can remove the entropy at any time; "
          "tabulation, the default, does not depend on it.");
    }
  }
  result.flags = fmt::format("--hash {} --choices {}", flowtable::describe(result.hash).name,
                             audit.options.sizing.choices);
  return result;
}

}  // namespace flowtab::audit
