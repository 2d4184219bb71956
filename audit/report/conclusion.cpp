#include "audit/report/conclusion.hpp"

#include <fmt/format.h>

#include <cmath>

#include "audit/report/certificate.hpp"
#include "audit/report/judged.hpp"
#include "support/text.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Family;

// So that "at most" stays true.
double rounded_up(double bits, int decimals) {
  return std::ceil(bits * std::pow(10, decimals)) / std::pow(10, decimals);
}

// Enough of them to show which of the two is the larger.
int decimals_between(double bound, double required) {
  int decimals = 1;
  while (decimals < 9 && std::abs(bound - required) < 2 * std::pow(10, -decimals)) ++decimals;
  return decimals;
}

std::string causes_text(const EntropyReport& entropy) {
  std::vector<std::string> causes;
  bool has_replies = false;
  for (const LowEntropyCause& cause : entropy.causes) {
    causes.push_back(cause.describe());
    has_replies |= cause.kind == LowEntropyCause::Kind::replies;
  }
  std::string text;
  if (!causes.empty()) {
    text = fmt::format(" The predictable keys, as shares of the worst window: {}.",
                       fmt::join(causes, "; "));
  }
  const double replies = static_cast<double>(entropy.replies) / static_cast<double>(entropy.flows);
  if (has_replies) return text + " With --biflow, replies are no new keys.";
  if (replies < 0.02) return text;
  return text + fmt::format(" Besides, {:.0f}% of all keys are replies, which --biflow leaves out.",
                            100 * replies);
}

// Rounded outwards, to whole percents or below 10% to tenths.
std::string interval_text(const SeedShare& share) {
  const double steps = share.high() < 0.1 ? 1000 : 100;
  return fmt::format("{:g} to {:g}%", std::floor(share.low() * steps) * 100 / steps,
                     std::ceil(share.high() * steps) * 100 / steps);
}

struct Failure {
  std::string where;
  SeedShare share;
};

/// The meter's trials have their own seeds, and may have fewer.
std::optional<Failure> failure_in_the_meter(const Audit& audit, std::string_view hash) {
  for (const Structure part : {Structure::meter_table, Structure::meter_bloom}) {
    for (const TrialSet& set : audit.meter_trials) {
      const HashTrials* const all = set.find(hash);
      if (all == nullptr || !all->off_in(part)) continue;
      HashTrials trials = *all;
      std::erase_if(trials.spreads, [&](const Spread& s) { return s.metric.structure != part; });
      const SeedShare share = trials.bad_among(set.seeds);
      return Failure{
          fmt::format("in the meter's {} on {} of {}",
                      part == Structure::meter_table ? "table" : "filter", share.bad, share.seeds),
          share};
    }
  }
  return std::nullopt;
}

std::optional<Failure> failure_of(const Audit& audit, const HashTrials& trials) {
  const SeedShare share = trials.bad_among(audit.trials.seeds);
  if (share.bad != 0) return Failure{fmt::format("on {}", share.bad), share};
  if (auto failure = failure_in_the_meter(audit, trials.hash.name)) return failure;
  if (trials.off_anywhere()) return Failure{"on a further seed", share};
  return std::nullopt;
}

// Tabulation gets no fixed seeds unless the keys' differences repeat.
std::string_view what_decides(const Advice& advice) {
  const bool tried = std::ranges::any_of(advice.panels, [&](const SeedPanel& panel) {
    return panel.family == advice.hash && panel.bad.seeds != 0;
  });
  return tried ? " The advice rests on the fixed seeds." : " The advice does not rest on these.";
}

std::string trials_verdict(const Audit& audit) {
  std::vector<std::string> unsafe;
  bool split = false;
  bool advised_is_off = false;
  for (const HashTrials& trials : audit.trials.hashes) {
    if (trials.hash.kind != TrialHash::Kind::family) continue;
    const auto failure = failure_of(audit, trials);
    if (!failure) continue;
    const auto& [where, share] = *failure;
    unsafe.push_back(fmt::format("{} {} ({})", trials.hash.name, where, interval_text(share)));
    split |= share.bad != share.seeds;
    advised_is_off |= trials.hash.family == audit.advice.hash;
  }
  const std::string over =
      fmt::format("Over {} on {} of {},", counted(audit.trials.seeds, "seed"),
                  counted(audit.trials.windows, "window"), counted(audit.trials.keys, "flow"));
  if (unsafe.empty()) return over + " every family behaved like ideal hashing in every structure.";
  return fmt::format(
      "{} these did not behave like ideal hashing: {}. {} {:g}% intervals for the share of bad "
      "seeds.{}",
      over, fmt::join(unsafe, ", "), split ? "The evidence is split; those are" : "Those are",
      100 * SeedShare::confidence, advised_is_off ? what_decides(audit.advice) : "");
}

std::string panel_text(const SeedPanel& panel) {
  const bool cheap = panel.family == Family::multiply_shift;
  const bool doubted = cheap && panel.regular();
  const SeedShare& share = panel.bad;
  const bool split = share.split() || (doubted && share.bad == 0);
  std::string text = fmt::format(
      "{} {} is {} on {} of {} fixed seeds ({} of all) in a table of {}.",
      split ? "The evidence is split:" : "On these keys", flowtable::describe(panel.family).name,
      cheap ? "unlike ideal hashing" : "off", share.bad, share.seeds, interval_text(share),
      counted(panel.table.capacity, "flow"));
  if (doubted) {
    text += fmt::format(
        " A difference between two keys recurs {:.2g} times on average, which "
        "makes for rare bad seeds.",
        panel.repeats);
  }
  return split ? text + " The advice takes the safe side." : text;
}

/// The panel that the advice turned on, if any was tried.
const SeedPanel* deciding_panel(const Advice& advice) {
  const auto weight = [&](const SeedPanel& panel) {
    const bool cheap = panel.family == Family::multiply_shift;
    return std::tuple(panel.bad.seeds != 0, cheap != (advice.hash == Family::tabulation5),
                      panel.bad.bad, panel.repeats);
  };
  const auto found = std::ranges::max_element(advice.panels, {}, weight);
  return found == advice.panels.end() || found->bad.seeds == 0 ? nullptr : &*found;
}

/// Empty unless the advised table gets another verdict than the one that was asked about.
std::string other_verdict_text(const Audit& audit) {
  const Requirement& need = audit.advice.cheap_hash_needs;
  if (need.verdict == cheap_hash_threshold(audit.thresholds).main.verdict) return {};
  return fmt::format(
      " At this size a 2-universal hash takes {:.{}f} bits, which is {}.{}", need.required_bits,
      decimals_between(audit.entropy.bound_bits(), need.required_bits),
      need.verdict == Verdict::refuted ? "refuted" : "not refuted",
      audit.advice.hash == Family::multiply_shift ? " In a larger table, keep tabulation." : "");
}

std::string table_text(const Audit& audit) {
  const Advice& advice = audit.advice;
  const std::uint64_t capacity = advice.table.capacity;
  const std::uint64_t keys = audit.meter_trials.empty() ? 0 : audit.meter_trials.front().keys;
  std::string text = fmt::format("The advised table holds {} in {}{}.", counted(capacity, "flow"),
                                 counted(advice.table.buckets(), "bucket"),
                                 advice.table.core_capacity() < capacity ? " a core" : "");
  if (keys >= capacity) {
    text += " The trials filled it.";
  } else if (audit.keys_not_kept != 0) {
    text += fmt::format(" The trials put in {}, which is their own limit.", grouped(keys));
  } else {
    text += fmt::format(" The trials had {} for it: {:.3g}%, or {} too few.", grouped(keys),
                        std::floor(1e4 * audit.coverage()) / 100, grouped(capacity - keys));
  }
  if (audit.keys_not_kept != 0) {
    text += fmt::format(" They left out the first {}.", counted(audit.keys_not_kept, "flow"));
  }
  return text + other_verdict_text(audit);
}

std::string capacity_text(const Audit& audit) {
  std::string text = fmt::format("Up to {} of one IP version at once, with {:g} s of idle timeout.",
                                 counted(audit.peak_flows, "flow"),
                                 static_cast<double>(audit.options.idle_timeout) / 1e9);
  if (!audit.saw_the_peak()) {
    text +=
        fmt::format(" The trace lasts only {:.3g} s, so the peak may be higher.", audit.seconds);
  }
  if (audit.advice.table.capacity < audit.advice.roomy_capacity) {
    text += fmt::format(" For more room, take --capacity {} with tabulation.",
                        audit.advice.roomy_capacity);
  }
  return text;
}

std::string saving_text(const Audit& audit, double saving, double packet) {
  std::string text =
      saving < 0.05
          ? "Multiply-shift is no faster than tabulation on this machine."
          : fmt::format(
                "Multiply-shift saves {:.1f} ns a packet; the meter takes {:.0f} ns here, "
                "before capture.",
                saving, packet);
  if (audit.advice.hash == Family::multiply_shift) {
    text += " A scan can remove the entropy at any time, and tabulation does not depend on it.";
  }
  return text;
}

Finding advise_queues(const Audit& audit, Conclusion& result) {
  const RssSpread& used = audit.rss.back();
  const double now = imbalance(used.packets());
  std::string text = fmt::format(
      "Hashing {} with {} key, the busiest of {} gets {:.2f} times an even share of the packets.",
      used.fields(), audit.options.rss_key ? "the given" : "the probe's",
      counted(audit.options.queues, "queue"), now);
  const double with_ports = audit.rss_with_ports ? imbalance(audit.rss_with_ports->packets()) : now;
  result.rss_on_ports = audit.options.rss_on_ports;
  if (audit.entropy.enough_flows() && now > 1.25 && with_ports < 0.8 * now) {
    result.rss_on_ports = true;
    text += fmt::format(" With --rss ports it gets {:.2f}.", with_ports);
  }
  return {"Queues", text};
}

std::string_view headline_for(Advice::Reason reason) {
  switch (reason) {
    case Advice::Reason::low_entropy:
      return "Use tabulation. This traffic has too little entropy to cover a cheap hash.";
    case Advice::Reason::short_trace:
      return "Use tabulation. The trace is too short to clear a cheap hash for this table.";
    case Advice::Reason::too_few_kept:
      return "Use tabulation. The trials cannot fill so large a table to clear a cheap hash.";
    case Advice::Reason::regular_keys:
      return "Use tabulation. Some of these keys are too regular to clear a cheap hash.";
    case Advice::Reason::tabulation_off:
      return "Use tabulation5. These keys are regular enough to upset simple tabulation.";
    case Advice::Reason::cleared:
      return "Use multiply-shift if you want the cheapest hash: nothing here speaks against it.";
    case Advice::Reason::too_few_flows:
      break;
  }
  return "Too few flows to judge. Keep tabulation, which needs no entropy.";
}

}  // namespace

std::string entropy_verdict(const EntropyReport& entropy, std::span<const Threshold> thresholds,
                            const Sizing& sizing) {
  if (!entropy.enough_flows()) {
    return fmt::format("There are too few flows to judge: {}, where the audit needs {}.",
                       entropy.flows, least_flows);
  }
  const Requirement& need = cheap_hash_threshold(thresholds).main;
  const int decimals = decimals_between(entropy.bound_bits(), need.required_bits);
  return fmt::format(
      "New flows can be relied on for at most {1:.{0}f} bits of entropy, and at most {2:.{0}f} in "
      "the worst window. To cover a 2-universal hash takes {3:.{0}f} for {4} with {5} ({6}): {7}",
      decimals, rounded_up(entropy.upper_bound_bits, decimals),
      rounded_up(entropy.worst_window_bits, decimals), need.required_bits,
      counted(static_cast<std::uint64_t>(sizing.flows), "flow"), counted(sizing.choices, "choice"),
      need.theorem,
      need.verdict == Verdict::refuted
          ? "refuted, so the theorem does not cover this traffic." + causes_text(entropy)
          : "not refuted, though no trace can show that the entropy is there.");
}

Conclusion conclude(const Audit& audit) {
  Conclusion result{};
  result.headline = headline_for(audit.advice.reason);
  auto& findings = result.findings;
  if (std::string text = certificate_verdict(audit.certificate); !text.empty()) {
    findings.push_back({"Proof", std::move(text)});
  }
  for (std::string& text : judged_verdicts(audit.judged)) {
    findings.push_back({"Judged", std::move(text)});
  }
  findings.push_back(
      {"Entropy", entropy_verdict(audit.entropy, audit.thresholds, audit.options.sizing)});
  if (audit.entropy.enough_flows() && !audit.trials.hashes.empty()) {
    findings.push_back({"Trials", trials_verdict(audit)});
    findings.push_back({"Table", table_text(audit)});
  }
  if (const SeedPanel* const panel = deciding_panel(audit.advice)) {
    findings.push_back({"Seeds", panel_text(*panel)});
  }
  findings.push_back({"Capacity", capacity_text(audit)});
  findings.push_back(advise_queues(audit, result));
  if (const auto saving = audit.cheap_hash_saving(); saving && audit.nanoseconds_per_packet) {
    findings.push_back({"Cost", saving_text(audit, *saving, *audit.nanoseconds_per_packet), true});
  }
  result.flags = fmt::format("--hash {} --choices {}", flowtable::describe(audit.advice.hash).name,
                             audit.options.sizing.choices);
  result.command = fmt::format("{} --capacity {}{}{}", result.flags, audit.advice.table.capacity,
                               audit.options.biflow ? " --biflow" : "",
                               result.rss_on_ports ? " --rss ports" : "");
  return result;
}

}  // namespace flowtab::audit
