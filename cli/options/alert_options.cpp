// The options of alerts, and the policy that they stand for.

#include <strings.h>

#include "cli/options/option_table.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

// The message leaves out the URL, which may hold a secret.
std::string read_webhook(OptionText text) {
  const auto starts_with = [&](const std::string& scheme) {
    return strncasecmp(text.c_str(), scheme.c_str(), scheme.size()) == 0;
  };
  if (text.empty() || starts_with("http://") || starts_with("https://")) return text;
  throw UsageError("give a URL that starts with http:// or https://");
}

void add_ignored(Settings& s, OptionText text) {
  std::ranges::copy(read_prefixes(text), std::back_inserter(s.alert_ignore));
}

void add_thresholds(Settings& s, OptionText text) {
  constexpr std::array<std::string_view, 5> names{"packets", "bits", "flows", "probes", "targets"};
  const std::vector<std::string> parts = split(text, ',');
  const Prefix prefix = parse_prefix(parts.front());
  if (parts.size() == 1) {
    throw UsageError(
        fmt::format("{} sets no threshold; give one of {}", prefix.text(), fmt::join(names, ", ")));
  }
  AlertPolicy::Rule& rule = s.alert_rules[prefix];
  rule.prefix = prefix;
  auto& [packets, bits, flows] = rule.flood;
  const std::array thresholds{&packets, &bits, &flows, &rule.probes, &rule.targets};
  for (const std::string& part : std::span(parts).subspan(1)) {
    const std::vector<std::string> sides = split(part, '=');
    if (sides.size() != 2) {
      throw UsageError("'" + part + "' will not do; give NAME=RATE, such as packets=5M");
    }
    std::optional<double>& threshold = *thresholds.at(read_choice(sides[0], names));
    if (threshold) {
      throw UsageError(fmt::format("{} sets {} twice; keep one", prefix.text(), sides[0]));
    }
    threshold = read_rate(sides[1]);
  }
}

}  // namespace

std::shared_ptr<const AlertPolicy> alert_policy(const Settings& settings) {
  std::vector<AlertPolicy::Rule> rules;
  rules.reserve(settings.alert_rules.size());
  for (const auto& [prefix, rule] : settings.alert_rules) rules.push_back(rule);
  auto policy = std::make_shared<AlertPolicy>(settings.thresholds, rules, settings.alert_ignore);
  for (const AlertPolicy::Rule& rule : rules) {
    if (!policy->leaves_alone(rule.prefix)) continue;
    warn(fmt::format("the thresholds of {} do nothing, since alert-ignore holds it; remove one",
                     rule.prefix.text()));
  }
  return policy;
}

Options alert_options(Settings& s) {
  using namespace binders;
  return {
      {"alerts", in_metering, path(s.output.alerts).or_else("in the log only"),
       "Write a line of JSON as each flood or scan starts, and one as it ends.", "alerts.md"},
      {"alert-webhook", in_metering, parsed(s.output.alert_webhook, "URL", read_webhook),
       "Post the same JSON to this http or https URL, with retries.", "alerts.md#getting-told"},
      {"alert-packets", in_metering, rate(s.thresholds.flood[0]),
       "Packets a second to one destination that make a flood; 0 is never."},
      {"alert-bits", in_metering, rate(s.thresholds.flood[1]), "The same in bits."},
      {"alert-flows", in_metering, rate(s.thresholds.flood[2]), "The same in new flows."},
      {"alert-probes", in_metering, rate(s.thresholds.probes),
       "Hosts or ports a second that one source tries, to make a scan; 0 is never."},
      {"alert-targets", in_metering,
       count(s.thresholds.targets, "COUNT", 0).or_else("50, unless --alert-probes is raised"),
       "Hosts or ports that one source tries in vain within five minutes, to make a scan; 0 is "
       "never."},
      {"alert-thresholds",
       in_metering,
       {"PREFIX,NAME=RATE...", [&s](OptionText text) { add_thresholds(s, text); }, "", true},
       "Other packets, bits or flows for floods to a prefix, and other probes or targets for scans "
       "from it, such as 192.0.2.0/24,packets=5M,probes=0.",
       "alerts.md#tuning"},
      {"alert-ignore",
       in_metering,
       {"LIST", [&s](OptionText text) { add_ignored(s, text); }, "", true},
       "Raise no flood to these prefixes, and no scan from them."},
      {"no-alerts", in_metering, flag(s.alerts, false), "Do not look for floods and scans."},
  };
}

}  // namespace flowtab
