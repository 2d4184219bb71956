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

bool is_family(const HashTrials& trials) { return trials.hash.kind == TrialHash::Kind::family; }

bool is_off(const Audit& audit, const HashTrials& trials) {
  return trials.off_anywhere() || audit.off_in_the_meter(trials.hash.name);
}

bool cheap_hash_is_off(const Audit& audit) {
  return std::ranges::any_of(audit.trials.hashes, [&](const HashTrials& trials) {
    return is_family(trials) && flowtable::describe(trials.hash.family).independence == 2 &&
           is_off(audit, trials);
  });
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

std::string trials_verdict(const Audit& audit) {
  std::vector<std::string_view> unsafe;
  std::vector<std::string_view> sound;
  for (const HashTrials& trials : audit.trials.hashes) {
    if (is_family(trials)) (is_off(audit, trials) ? unsafe : sound).push_back(trials.hash.name);
  }
  const std::string over =
      fmt::format("Over {} on {} of {},", counted(audit.trials.seeds, "seed"),
                  counted(audit.trials.windows, "window"), counted(audit.trials.keys, "flow"));
  if (unsafe.empty()) return over + " every family behaved like ideal hashing in every structure.";
  std::string text =
      fmt::format("{} these did not behave like ideal hashing: {}.", over, fmt::join(unsafe, ", "));
  if (!sound.empty()) text += fmt::format(" These did: {}.", fmt::join(sound, ", "));
  return text;
}

std::string coverage_text(const Audit& audit) {
  const auto capacity = static_cast<std::uint64_t>(audit.options.sizing.flows);
  if (audit.coverage() >= 1) {
    return fmt::format("The trials filled the probe's table of {} (--capacity).",
                       counted(capacity, "flow"));
  }
  const std::uint64_t keys = audit.meter_trials.empty() ? 0 : audit.meter_trials.front().keys;
  return fmt::format(
      "The probe's table holds {} (--capacity). The trials had {} for it: {:.3g}%, or {} too few.",
      counted(capacity, "flow"), grouped(keys), std::floor(1e4 * audit.coverage()) / 100,
      grouped(capacity - keys));
}

// Twice the peak leaves room for a busier day. A short trace has not shown its peak.
Finding advise_capacity(const Audit& audit, Conclusion& result) {
  const double timeout = static_cast<double>(audit.options.idle_timeout) / 1e9;
  const auto judged = static_cast<std::uint64_t>(audit.options.sizing.flows);
  result.capacity = std::bit_ceil(std::max<std::uint64_t>(2 * audit.peak_flows, 1 << 16));
  std::string text = fmt::format("Up to {} of one IP version at once, with {:g} s of idle timeout.",
                                 counted(audit.peak_flows, "flow"), timeout);
  if (audit.seconds < timeout) {
    result.capacity = std::max(result.capacity, judged);
    text +=
        fmt::format(" The trace lasts only {:.3g} s, so the peak may be higher.", audit.seconds);
  }
  if (result.hash == Family::multiply_shift && result.capacity > judged) {
    text += fmt::format(" Audit again with --capacity {} before you raise it.", result.capacity);
    result.capacity = judged;
  }
  return {"Capacity", text};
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

// What no seed can change is asked first, so that the headline stays the same from run to run.
void advise_hash(const Audit& audit, Conclusion& result) {
  if (!audit.entropy.enough_flows() || audit.trials.hashes.empty()) {
    result.headline = "Too few flows to judge. Keep tabulation, which needs no entropy.";
  } else if (audit.off_in_the_meter("tabulation") && !audit.off_in_the_meter("poly5")) {
    result.hash = Family::poly5;
    result.headline = "Use poly5. These keys are regular enough to upset even tabulation.";
  } else if (cheap_hash_threshold(audit.thresholds).main.verdict == Verdict::refuted) {
    result.headline = "Use tabulation. This traffic has too little entropy to cover a cheap hash.";
  } else if (audit.coverage() < 1) {
    result.headline =
        "Use tabulation. The trace is too short to clear a cheap hash for this table.";
  } else if (cheap_hash_is_off(audit)) {
    result.headline = "Use tabulation. A cheap 2-universal hash is not safe on this traffic.";
  } else {
    result.hash = Family::multiply_shift;
    result.headline =
        "Use multiply-shift if you want the cheapest hash: nothing here speaks against it.";
  }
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
      "New flows carry at most {1:.{0}f} bits of entropy each, and at most {2:.{0}f} in the worst "
      "window. To cover a 2-universal hash takes {3:.{0}f} for {4} with {5} ({6}): {7}",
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
  advise_hash(audit, result);
  auto& findings = result.findings;
  if (std::string text = certificate_verdict(audit.certificate); !text.empty()) {
    findings.push_back({"Proof", std::move(text)});
  }
  for (std::string& text : judged_verdicts(audit.judged))
    findings.push_back({"Judged", std::move(text)});
  findings.push_back(
      {"Entropy", entropy_verdict(audit.entropy, audit.thresholds, audit.options.sizing)});
  if (audit.entropy.enough_flows() && !audit.trials.hashes.empty()) {
    findings.push_back({"Trials", trials_verdict(audit)});
    findings.push_back({"Table", coverage_text(audit)});
  }
  findings.push_back(advise_capacity(audit, result));
  findings.push_back(advise_queues(audit, result));
  if (result.hash == Family::multiply_shift) {
    findings.push_back({"Risk",
                        "A scan can remove the entropy at any time. Tabulation, the "
                        "default, does not depend on it."});
  }
  result.flags = fmt::format("--hash {} --choices {}", flowtable::describe(result.hash).name,
                             audit.options.sizing.choices);
  result.command = fmt::format("{} --capacity {}{}{}", result.flags, result.capacity,
                               audit.options.biflow ? " --biflow" : "",
                               result.rss_on_ports ? " --rss ports" : "");
  return result;
}

}  // namespace flowtab::audit
