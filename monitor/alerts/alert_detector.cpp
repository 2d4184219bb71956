#include "monitor/alerts/alert_detector.hpp"

#include "monitor/alerts/sample_reading.hpp"
#include "support/last_catch.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

constexpr std::ptrdiff_t most_watched = 128;  // of floods, and of scans
constexpr unsigned most_log_lines = 20;       // at once, and then one for each window
constexpr std::size_t most_unwritten_bytes = 1 << 20;

// For this long, a new flow may be a connection that began before the run.
constexpr std::int64_t warm_up = 30'000'000'000;

void take_description(Alert& flood, const Alert& later) {
  flood.proto = later.proto;
  flood.port = later.port;
  flood.source_port = later.source_port;
  flood.vector = later.vector;
  flood.fragmented = later.fragmented;
  flood.sources = later.sources;
}

void continue_alert(Alert& alert, const Alert& later) {
  const bool busier = later.peak[0] + later.peak[2] > alert.peak[0] + alert.peak[2];
  if (!alert.is_scan() && busier) take_description(alert, later);
  alert.end = std::max(alert.end, later.end);
  alert.quiet_windows = later.quiet_windows;
  alert.targets = std::max(alert.targets, later.targets);
  alert.target_bits =
      std::min({alert.target_bits, later.target_bits, common_bits(alert.target, later.target)});
  for (std::size_t i = 0; i < alert.peak.size(); ++i) {
    alert.peak[i] = std::max(alert.peak[i], later.peak[i]);
    alert.exceeded[i] = alert.exceeded[i] || later.exceeded[i];
  }
}

// Each bot of a flood on many ports or hosts also tries many targets in vain. A fast scan may be a
// flood in itself, but not one of long packets.
bool is_part_of(const Alert& scan, const Alert& flood) {
  const bool could_be_probes = flood.peak[1] <= 8.0 * longest_probe * flood.peak[0];
  const auto is_its_cause = [&](const Alert::Source& source) {
    return could_be_probes && source.address == scan.source && source.share >= 0.5;
  };
  return !flood.is_scan() && flood.target_prefix().contains(scan.target_prefix()) &&
         flood.proto == scan.proto && (!flood.port || flood.port == scan.port) &&
         std::ranges::none_of(flood.sources, is_its_cause);
}

}  // namespace

AlertDetector::AlertDetector(Options options)
    : options_(std::move(options)), log_allowance_(most_log_lines) {
  const auto wake = [this] {
    const std::lock_guard lock(mutex_);
    wanted_ = true;
    woken_.notify_one();
  };
  for (unsigned core = 0; core < options_.meters; ++core) {
    samplers_.emplace_back(sampling_for(options_.policy->least()), core,
                           options_.live ? std::function<void()>() : wake);
    samplers_.back().attempts().switch_on(options_.policy->least().probes > 0);
  }
  if (options_.path.empty() || OutputFile::is_stream(options_.path)) return;
  if (options_.live) lock_ = PathLock(options_.path);
}

AlertDetector::~AlertDetector() { join(); }

void AlertDetector::begin() {
  if (!options_.path.empty()) {
    file_.emplace(options_.path,
                  options_.live ? OutputFile::Mode::append : OutputFile::Mode::replace);
  }
  thread_ = std::thread([this] { run(); });
}

void AlertDetector::join() {
  std::unique_lock lock(mutex_);
  finishing_ = true;
  woken_.notify_one();
  lock.unlock();
  if (thread_.joinable()) thread_.join();
}

bool AlertDetector::finish() {
  join();
  collect(INT64_MAX);
  if (file_ && !write_failed_) file_->commit();
  return !write_failed_;
}

AlertHistory AlertDetector::history() const {
  const std::lock_guard lock(mutex_);
  return history_;
}

void AlertDetector::set_policy(std::shared_ptr<const AlertPolicy> policy) {
  const std::lock_guard lock(mutex_);
  for (TrafficSampler& sampler : samplers_) {
    sampler.set_gaps(sampling_for(policy->least()));
    sampler.attempts().switch_on(policy->least().probes > 0);
  }
  next_policy_ = std::move(policy);
}

void AlertDetector::run() {
  name_thread("flowtab-alerts");
  const auto pass = [this] {
    collect(std::ranges::min_element(samplers_, {}, &TrafficSampler::clock)->clock());
  };
  std::unique_lock lock(mutex_);
  for (bool failed = false;;) {
    woken_.wait_for(lock, std::chrono::milliseconds(50), [&] { return wanted_ || finishing_; });
    if (finishing_) return;
    wanted_ = false;
    if (next_policy_) options_.policy = std::exchange(next_policy_, nullptr);
    lock.unlock();
    failed |= !with_last_catch("warning: alerts may be missed: the detector", pass, !failed);
    lock.lock();
  }
}

// Judges every window that is over by `until` on all cores.
void AlertDetector::collect(std::int64_t until) {
  constexpr std::size_t most_samples = 1 << 20;  // in a window, should a core stall
  for (TrafficSampler& sampler : samplers_) {
    sampler.attempts().drain([&](const AttemptEvent& event) { scans_.take(event); });
    sampler.drain_stalls([&](const Stall& stall) { allow_for(stall); });
    sampler.drain([&](const TrafficSample& sample) {
      auto& samples = windows_[std::max(sample.clock / alert_window, first_open_)];
      if (samples.size() == most_samples) return;
      first_clock_ = std::min(first_clock_, sample.clock);
      samples.push_back(sample);
    });
  }
  first_open_ = std::max(first_open_, until / alert_window);
  while (next_window() < first_open_) judge(next_window());
  stalled_.erase(stalled_.begin(), stalled_.lower_bound(first_open_));
  end_quiet(first_open_);
  write_lines();
}

// The packets that queued up come all at once, on any core: a burst at the stall's start, and the
// rest from its end on. A stall does not end an alert either.
void AlertDetector::allow_for(const Stall& stall) {
  const std::int64_t first = stall.from / alert_window;
  const std::int64_t last = stall.to / alert_window;
  for (const std::int64_t window : {first, last, last + 1}) {
    stalled_[window] = std::max(stalled_[window], stall.to - stall.from);
  }
  if (stall.to - stall.from < alert_window) return;
  for (auto& each : watched_) each.second.last_window = std::max(each.second.last_window, last);
}

std::int64_t AlertDetector::next_window() const {
  return std::min(windows_.empty() ? INT64_MAX : windows_.begin()->first, scans_.next_window());
}

void AlertDetector::judge(std::int64_t window) {
  end_quiet(window);
  log_allowance_ = std::min(log_allowance_ + 1, most_log_lines);
  if (const auto samples = windows_.extract(window)) judge_floods(window, samples.mapped());
  if (scans_.next_window() == window) judge_scans(window);
}

void AlertDetector::judge_scans(std::int64_t window) {
  for (const Alert& scan : scans_.judge(*options_.policy)) {
    const auto explains = [&](const auto& each) { return is_part_of(scan, each.second.alert); };
    if (std::ranges::none_of(watched_, explains)) follow(window, scan);
  }
  if (!scans_.sees_one_direction()) return;
  std::unique_lock lock(mutex_);
  const bool is_news = !std::exchange(history_.sees_one_direction, true);
  lock.unlock();
  if (is_news && options_.logs) log_line(one_direction_warning);
}

void AlertDetector::judge_floods(std::int64_t window, std::span<TrafficSample> samples) {
  if (const auto stall = stalled_.find(window); stall != stalled_.end()) {
    const float part =
        1 / (1 + (static_cast<float>(stall->second) / static_cast<float>(alert_window)));
    for (TrafficSample& sample : samples) sample.weight *= part;
  }
  if ((window * alert_window) - first_clock_ < warm_up) discount_connections_under_way(samples);
  std::vector<Prefix> ongoing;
  for (const auto& [subject, each] : watched_) {
    if (!each.alert.is_scan()) ongoing.push_back(each.alert.target_prefix());
  }
  for (const Alert& flood : find_floods(samples, *options_.policy, ongoing)) {
    widen_to(flood.target_prefix());
    follow(window, flood);
  }
}

// The oldest flood inside the target goes on as the flood of all of it, and any others end.
void AlertDetector::widen_to(const Prefix& target) {
  std::vector<Watched> inside;
  std::erase_if(watched_, [&](const auto& each) {
    const Alert& alert = each.second.alert;
    if (alert.is_scan() || !target.contains(alert.target_prefix())) return false;
    inside.push_back(each.second);
    return true;
  });
  if (inside.empty()) return;
  std::ranges::sort(inside, {}, [](const Watched& each) { return each.alert.id; });
  inside.front().alert.target = target.network;
  inside.front().alert.target_bits = target.length;
  watched_.emplace(Subject{false, target.ipv6, target.network}, inside.front());
  for (const Watched& other : std::span(inside).subspan(1)) end_alert(other.alert);
}

// A suspect that passes no threshold can only keep an alert going.
void AlertDetector::follow(std::int64_t window, Alert suspect) {
  const Subject subject{suspect.is_scan(), suspect.ipv6,
                        suspect.is_scan() ? suspect.source : suspect.target};
  const auto same_kind = [&](const auto& each) {
    return each.second.alert.is_scan() == suspect.is_scan();
  };
  if (const auto known = watched_.find(subject); known != watched_.end()) {
    continue_alert(known->second.alert, suspect);
    known->second.last_window = std::max(known->second.last_window, window);
    publish(known->second.alert, false);
  } else if (std::ranges::count(suspect.exceeded, true) != 0 &&
             std::ranges::count_if(watched_, same_kind) < most_watched) {
    suspect.id = next_id_++;
    watched_.emplace(subject, Watched{suspect, window});
    publish(suspect, true);
  }
}

void AlertDetector::end_alert(Alert alert) {
  alert.ongoing = false;
  publish(std::move(alert), true);
}

void AlertDetector::end_quiet(std::int64_t window) {
  std::erase_if(watched_, [&](auto& each) {
    if (window - each.second.last_window <= each.second.alert.quiet_windows) return false;
    end_alert(each.second.alert);
    return true;
  });
}

void AlertDetector::publish(Alert alert, bool is_news) {
  options_.anonymize(alert);
  std::unique_lock lock(mutex_);
  std::vector<Alert>& alerts = history_.alerts;
  if (const auto known = std::ranges::find(alerts, alert.id, &Alert::id); known != alerts.end()) {
    *known = alert;
  } else {
    if (alerts.size() == AlertHistory::most_kept) {
      alerts.erase(std::ranges::find(alerts, false, &Alert::ongoing));
    }
    alerts.push_back(alert);
    ++history_.raised[alert.is_scan() ? 1 : 0];
  }
  lock.unlock();
  if (!is_news) return;
  if (options_.tell) options_.tell(alert);
  if (options_.logs && log_allowance_ != 0) {
    log_line("alert: " + alert.describe() +
             (--log_allowance_ == 0 ? "; --alerts PATH has any that the log leaves out" : ""));
  }
  if (!options_.path.empty() && unwritten_.size() < most_unwritten_bytes) {
    unwritten_ += alert.json() + "\n";
  }
}

// A live file is tried again, with the lines that it has missed.
void AlertDetector::write_lines() {
  if (unwritten_.empty() || (write_failed_ && !options_.live)) return;
  try {
    if (options_.live && (std::exchange(hangups_, hangups()) != hangups_ || write_failed_)) {
      file_.emplace(options_.path, OutputFile::Mode::append);
    }
    if (file_) file_->write(unwritten_);
    unwritten_.clear();
    write_failed_ = false;
  } catch (const Failure& fault) {
    if (!std::exchange(write_failed_, true)) log_line(fault.what());
  }
}

}  // namespace flowtab
