#include "monitor/alerts/scan_rules.hpp"

namespace flowtab {
namespace {

enum class Reach : std::uint8_t { host, network, site, anywhere };

using Failures = std::vector<const TriedTarget*>;

unsigned bits_of(Reach reach, bool ipv6) {
  constexpr std::array<std::array<unsigned, 4>, 2> bits{{{32, 24, 16, 0}, {128, 64, 48, 0}}};
  return bits[ipv6 ? 1 : 0][static_cast<std::size_t>(reach)];
}

double weight_of(const Failures& failures) {
  double sum = 0;
  for (const TriedTarget* target : failures) sum += target->weight;
  return sum;
}

std::vector<std::uint16_t> sorted_values(const Failures& failures, auto TriedTarget::* member) {
  std::vector<std::uint16_t> values;
  values.reserve(failures.size());
  for (const TriedTarget* target : failures) values.push_back(target->*member);
  std::ranges::sort(values);
  return values;
}

/// The commonest value, if a fifth of the failures have it.
std::optional<std::uint16_t> usual_value(const Failures& failures, auto TriedTarget::* member) {
  const auto values = sorted_values(failures, member);
  std::optional<std::uint16_t> usual;
  std::size_t most = 0;
  for (auto run = values.begin(); run != values.end();) {
    const auto end = std::upper_bound(run, values.end(), *run);
    if (const auto count = static_cast<std::size_t>(end - run); count > most) {
      most = count;
      usual = *run;
    }
    run = end;
  }
  return 5 * most >= values.size() ? usual : std::nullopt;
}

// Keeps none if over a quarter are on other ports: peers favour a few ports too, but use any.
void keep_common_ports(Failures& failures) {
  const auto ports = sorted_values(failures, &TriedTarget::port);
  std::erase_if(failures, [&](const TriedTarget* target) {
    return 16 * std::ranges::equal_range(ports, target->port).size() < ports.size();
  });
  if (4 * failures.size() < 3 * ports.size()) failures.clear();
}

class ScanSearch {
 public:
  ScanSearch(const ScanBar& bar, const ScanContext& context) : bar_(bar), context_(context) {}

  /// The failures of the group with the most, among those that pass the bar.
  Failures strongest(std::span<const TriedTarget> targets, Reach reach) {
    const unsigned bits = bits_of(reach, context_.ipv6);
    Failures best;
    while (!targets.empty()) {
      const auto end = std::ranges::find_if(targets, [&](const TriedTarget& target) {
        return common_bits(target.host, targets.front().host) < bits;
      });
      Failures failures = failures_of({targets.begin(), end}, reach);
      if (!failures.empty() && weight_of(failures) > weight_of(best)) best = std::move(failures);
      targets = {end, targets.end()};
    }
    return best;
  }

  bool lacks_return_path() const { return lacks_return_path_; }

 private:
  Failures failures_of(std::span<const TriedTarget> group, Reach reach) {
    // Where each sample stands for many, a few of them would be chance.
    const double least_samples = std::min(16.0, bar_.targets);
    if (static_cast<double>(group.size()) < least_samples) return {};
    const bool scattered = bar_.over_minutes && reach == Reach::anywhere;
    Failures failures;
    double answered = 0;
    for (const TriedTarget& target : group) {
      if (target.failed()) {
        failures.push_back(&target);
      } else {
        answered += target.weight;
      }
    }
    const auto passes = [&] {
      return static_cast<double>(failures.size()) >= least_samples &&
             weight_of(failures) >= std::max(bar_.targets * (scattered ? 4 : 1), 2 * answered);
    };
    if (!passes() || !has_news(group.front().host, reach)) return {};
    if (scattered) keep_common_ports(failures);
    if (!passes()) return {};

    const bool ports_vary = !usual_value(failures, &TriedTarget::source_port);
    std::erase_if(failures, [&](const TriedTarget* target) {
      return target->outcome == AttemptOutcome::silent &&
             !silence_counts(*target, reach, ports_vary);
    });
    if (passes()) return failures;
    lacks_return_path_ |= context_.path <= ReturnPath::unknown && !context_.is_often_answered;
    return {};
  }

  bool has_news(const Address& host, Reach reach) const {
    return std::ranges::any_of(context_.latest, [&](const TriedTarget& target) {
      return target.failed() && common_bits(target.host, host) >= bits_of(reach, context_.ipv6);
    });
  }

  bool silence_counts(const TriedTarget& target, Reach reach, bool ports_vary) const {
    const bool needs_answer =
        target.kind == AttemptKind::ack || target.kind == AttemptKind::request;
    const ReturnPath path = context_.paths.is_unseen_from(target.host, context_.ipv6)
                                ? ReturnPath::unseen
                                : context_.path;
    if (reach == Reach::host) {  // a server's replies go to many ports too, but not to low ones
      return !needs_answer || path >= ReturnPath::likely ||
             target.port < (path == ReturnPath::unseen ? 1024 : first_ephemeral_port);
    }
    const bool wide = reach >= Reach::site;
    const bool like_a_reply = target.proto == ip_proto::udp &&
                              is_service_port(target.source_port) && !is_service_port(target.port);
    if (like_a_reply) return path == ReturnPath::seen;
    // As a resolver, a proxy or a NAT gateway sends them, also while its uplink is down.
    const bool everyday =
        ports_vary && (target.kind == AttemptKind::ack || target.port == 53 || target.port == 80 ||
                       target.port == 123 || target.port == 443);
    if (everyday && (context_.everyone_fails || (wide && context_.is_often_answered))) return false;
    if (!needs_answer) return true;
    if (!everyday) return path != ReturnPath::unseen;
    return path >= (wide ? ReturnPath::seen : ReturnPath::likely);
  }

  const ScanBar& bar_;
  const ScanContext& context_;
  bool lacks_return_path_ = false;
};

// A slow scan may pause for several times as long as it has so far.
std::int64_t quiet_windows_after(const Failures& failures) {
  constexpr std::int64_t most = 120'000'000'000 / alert_window;
  std::vector<std::uint64_t> times;
  times.reserve(failures.size());
  for (const TriedTarget* target : failures) times.push_back(target->first_time);
  std::ranges::sort(times);
  std::uint64_t pause = 0;
  for (std::size_t i = 1; i < times.size(); ++i) pause = std::max(pause, times[i] - times[i - 1]);
  const auto windows = static_cast<std::int64_t>(pause / (alert_window / 4));
  return std::min(Alert().quiet_windows + windows, most);
}

Alert describe_scan(Failures failures, const ScanContext& context) {
  Alert alert;
  alert.ipv6 = context.ipv6;
  alert.target = failures.front()->host;
  alert.target_bits =
      std::min(bits_of(Reach::host, alert.ipv6), common_bits(alert.target, failures.back()->host));
  alert.quiet_windows = quiet_windows_after(failures);
  alert.exceeded[2] = true;
  alert.start = UINT64_MAX;
  std::size_t hosts = 1;
  for (std::size_t i = 0; i < failures.size(); ++i) {
    alert.start = std::min(alert.start, failures[i]->first_time);
    alert.end = std::max(alert.end, failures[i]->last_time);
    if (i != 0 && failures[i]->host != failures[i - 1]->host) ++hosts;
  }
  alert.kind =
      hosts == 1 || 8 * hosts <= failures.size() ? Alert::Kind::port_scan : Alert::Kind::host_scan;
  for (const TriedTarget& target : context.latest) {
    if (!target.failed() || common_bits(target.host, alert.target) < alert.target_bits) continue;
    alert.peak[2] += target.weight * 1e9 / alert_window;
    alert.end = std::max(alert.end, target.last_time);
  }
  alert.proto = static_cast<std::uint8_t>(
      usual_value(failures, &TriedTarget::proto).value_or(failures.front()->proto));
  std::erase_if(failures, [&](const TriedTarget* target) { return target->proto != alert.proto; });
  alert.port = usual_value(failures, &TriedTarget::port);
  alert.source_port = usual_value(failures, &TriedTarget::source_port);
  return alert;
}

}  // namespace

ScanVerdict find_scan(std::span<const TriedTarget> targets, const ScanBar& bar,
                      const ScanContext& context) {
  ScanSearch search(bar, context);
  Failures best;
  for (const Reach reach : {Reach::host, Reach::network, Reach::site, Reach::anywhere}) {
    // A few stray failures elsewhere do not widen the target.
    Failures wider = search.strongest(targets, reach);
    if (weight_of(wider) > 1.25 * weight_of(best)) best = std::move(wider);
  }
  if (best.empty()) return {std::nullopt, search.lacks_return_path()};
  return {describe_scan(std::move(best), context)};
}

}  // namespace flowtab
