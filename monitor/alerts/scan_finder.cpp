#include "monitor/alerts/scan_finder.hpp"

#include <cmath>

namespace flowtab {
namespace {

constexpr std::int64_t remembered_windows = 300'000'000'000 / alert_window;
constexpr double never = std::numeric_limits<double>::infinity();

// Whoever raises --alert-probes means to hear nothing of slower scans.
double targets_over_minutes(const AlertThresholds& thresholds) {
  constexpr double usual = 50;
  const double targets =
      thresholds.targets.value_or(thresholds.probes > AlertThresholds().probes ? 0 : usual);
  return targets > 0 ? targets : never;
}

std::uint64_t failed_within(const Alert& scan, std::span<const TriedTarget> targets) {
  std::uint64_t count = 0;
  for (const TriedTarget& target : targets) {
    const bool within = common_bits(target.host, scan.target) >= scan.target_bits;
    if (within && target.failed()) count += target.weight;
  }
  return count;
}

}  // namespace

std::vector<Alert> ScanFinder::judge(const AlertPolicy& policy) {
  window_ = next_window();
  everyone_fails_.reset();
  if (window_ >= next_ageing_) {
    next_ageing_ = window_ + remembered_windows;
    paths_.age();
    forget();
  }
  std::vector<Alert> scans;
  for (Source* source : remember(outcomes_.settle())) {
    if (source->failed_lately && !policy.leaves_alone(source->address, source->ipv6)) {
      auto scan = judge_source(*source, policy.thresholds_for(source->address, source->ipv6));
      if (scan) scans.push_back(std::move(*scan));
    }
    if (source->targets.is_untidy()) tidy(*source);
  }
  if (sources_.size() > most_sources || targets_ > most_targets) forget();
  sees_one_direction_ |= paths_.is_often_unseen();
  std::ranges::sort(scans, {}, [](const Alert& scan) { return std::tie(scan.start, scan.source); });
  return scans;
}

// Gives each of the attempts' sources once.
auto ScanFinder::remember(std::span<const Attempt> attempts) -> std::vector<Source*> {
  std::vector<Source*> active;
  for (const Attempt& attempt : attempts) {
    paths_.learn(attempt);
    if (attempt.first.kind == AttemptKind::unreachable) continue;
    Source& source = sources_[attempt.first.source];
    if (source.scans_until && window_ > *source.scans_until) {  // another needs its own evidence
      targets_ -= source.targets.all().size();
      source = {};
    }
    if (std::exchange(source.last_window, window_) != window_) {
      source.address = attempt.first.tuple.src;
      source.ipv6 = attempt.first.tuple.ipv6;
      source.failed_lately = false;
      active.push_back(&source);
    }
    if (attempt.outcome != AttemptOutcome::answered) {
      source.failed_lately = true;
      ++source.failures;
    }
    source.targets.add(attempt, window_);
    ++targets_;
  }
  return active;
}

// Half of a threshold keeps a scan going, so that one near it does not raise many alerts.
std::optional<Alert> ScanFinder::judge_source(Source& source, const AlertThresholds& thresholds) {
  if (thresholds.probes <= 0) return std::nullopt;
  const double share = source.scans_until ? 0.5 : 1;
  const ScanBar slow{share * targets_over_minutes(thresholds), true};
  const ScanBar fast{share * thresholds.probes * alert_window / 1e9, false};
  const double least = std::min(slow.targets, fast.targets);
  if (source.targets.failed() < least ||
      static_cast<double>(source.failures) < std::min(least, 8.0))
    return std::nullopt;

  const std::vector<TriedTarget> latest = source.targets.latest();
  tidy(source);
  const ScanContext context{source.ipv6,
                            paths_,
                            paths_.to_source(source.address, source.ipv6),
                            latest,
                            source.targets.failed() < 2 * source.targets.answered(),
                            everyone_fails()};
  const auto search = [&](std::span<const TriedTarget> targets, const ScanBar& bar) {
    ScanVerdict verdict = find_scan(targets, bar, context);
    sees_one_direction_ |= verdict.lacks_return_path;
    return std::move(verdict.scan);
  };
  std::optional<Alert> scan = search(source.targets.all(), slow);
  if (!scan) scan = search(latest, fast);
  if (!scan) return std::nullopt;
  scan->source = source.address;
  scan->targets = failed_within(*scan, source.targets.all());
  source.scans_until = window_ + scan->quiet_windows;
  return scan;
}

void ScanFinder::tidy(Source& source) {
  targets_ -= source.targets.all().size();
  source.targets.tidy(window_ - remembered_windows);
  targets_ += source.targets.all().size();
}

bool ScanFinder::everyone_fails() {
  if (!everyone_fails_) {
    const auto fails_often = [](const auto& each) { return each.second.failures >= 16; };
    everyone_fails_ = paths_.is_silent() && std::ranges::count_if(sources_, fails_often) >= 8;
  }
  return *everyone_fails_;
}

// Leaves a quarter of the room free, so that it runs seldom.
void ScanFinder::forget() {
  std::vector<std::tuple<std::size_t, std::int64_t, std::uint64_t>> by_worth;
  by_worth.reserve(sources_.size());
  for (const auto& [key, source] : sources_) {
    const bool is_stale = source.last_window < window_ - remembered_windows;
    by_worth.emplace_back(is_stale ? 0 : source.failures + 1, source.last_window, key);
  }
  std::ranges::sort(by_worth);
  for (const auto& [worth, last_window, key] : by_worth) {
    const bool has_room =
        4 * sources_.size() <= 3 * most_sources && 4 * targets_ <= 3 * most_targets;
    if (worth != 0 && has_room) break;
    targets_ -= sources_.extract(key).mapped().targets.all().size();
  }
}

}  // namespace flowtab
