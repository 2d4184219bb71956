#include "report/traffic/live_site.hpp"

#include <nlohmann/json.hpp>

#include "monitor/prometheus.hpp"
#include "monitor/status_json.hpp"
#include "report/page.hpp"
#include "support/clock.hpp"

namespace flowtab::report {
namespace {

Rates counters_of(const RunStatus& status) {
  Rates counters{};
  for (const CoreStatus& core : status.cores) {
    counters[0] += static_cast<double>(core.meter.packets);
    counters[1] += 8 * static_cast<double>(core.meter.bytes);
    for (const TableStats& table : core.meter.tables) {
      counters[2] += std::accumulate(table.choice_counts.begin(), table.choice_counts.end(),
                                     static_cast<double>(table.turned_away));
    }
  }
  return counters;
}

RatePoint rates_between(const RunStatus& earlier, const RunStatus& now) {
  const double seconds = now.seconds - earlier.seconds;
  const auto end = static_cast<std::uint64_t>(read_clock(CLOCK_REALTIME));
  RatePoint point{end - static_cast<std::uint64_t>(seconds * 1e9), end, counters_of(now)};
  for (std::size_t i = 0; i < point.rates.size(); ++i) {
    point.rates[i] = (point.rates[i] - counters_of(earlier)[i]) / seconds;
  }
  point.in_bits = 8 * static_cast<double>(now.traffic.going(Direction::in).bytes_per_second);
  point.out_bits = 8 * static_cast<double>(now.traffic.going(Direction::out).bytes_per_second);
  return point;
}

}  // namespace

void LiveSite::add(Records records) {
  const auto now = SteadyClock::now();
  auto& [mutex, slices] = slices_.own();
  const std::lock_guard lock(mutex);
  if (slices.empty() || now - slices.back().start >= slice_time) {
    std::erase_if(slices, [&](const Slice& slice) { return now - slice.start > time_shown; });
    slices.push_back({now, std::make_shared<Digest>(slice_keys)});
  }
  slices.back().digest->add(records, biflow_);
}

void LiveSite::note(RunStatus status, std::string entropy_verdict) {
  const Moment* const before = moment_.get();  // no other thread writes it
  auto moment = std::make_shared<Moment>(
      Moment{{}, before != nullptr ? before->status : status, {}, std::move(entropy_verdict)});
  if (before != nullptr && status.seconds > before->status.seconds) {
    const bool full = std::ssize(before->rates) >= time_shown.count();
    moment->rates.assign(before->rates.begin() + (full ? 1 : 0), before->rates.end());
    moment->rates.push_back(rates_between(before->status, status));
  }
  moment->status = std::move(status);
  const std::lock_guard lock(mutex_);
  moment_ = std::move(moment);
}

// An export thread waits only for a copy of its newest slice.
Digest LiveSite::recent_records() {
  Digest all(4 * slice_keys);
  for (Slices* added : slices_.all()) {
    std::unique_lock lock(added->mutex);
    std::deque<Slice> slices = added->list;
    if (!slices.empty()) slices.back().digest = std::make_shared<Digest>(*slices.back().digest);
    lock.unlock();
    for (const Slice& slice : slices) {
      if (SteadyClock::now() - slice.start <= time_shown) all.add(*slice.digest);
    }
  }
  return all;
}

WebReply LiveSite::make_reply(std::string_view path, const Moment& moment) {
  if (path == "/metrics") return {std::string(prometheus_type), prometheus_text(moment.status)};
  if (path == "/api/status" || path == "/api/alerts") {
    auto json = new_summary();
    (path == "/api/status" ? add_status : add_alerts)(json, moment.status);
    return {"application/json", summary_text(json)};
  }
  const Digest digest = recent_records();
  const TrafficView view{moment.status, digest, moment.rates, moment.entropy_verdict,
                         &moment.earlier};
  if (path == "/api/traffic") return {"application/json", traffic_json(view)};
  const std::string body = traffic_html(view);
  return {"text/html; charset=utf-8", path == "/" ? page(title_, body, Script::live) : body,
          security_policy(Script::live)};
}

std::optional<WebReply> LiveSite::reply(std::string_view path) {
  if (path == "/favicon.ico") {
    return WebReply{"image/svg+xml",
                    R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8">)"
                    R"(<path fill="#1f6fb2" d="M0 8V5h2v3zm3 0V0h2v8zm3 0V3h2v5z"/></svg>)"};
  }
  constexpr std::array<std::string_view, 6> paths{"/",           "/view",       "/metrics",
                                                  "/api/status", "/api/alerts", "/api/traffic"};
  std::unique_lock lock(mutex_);
  const std::shared_ptr<const Moment> moment = moment_;
  lock.unlock();
  if (!moment || std::ranges::count(paths, path) == 0) return std::nullopt;
  if (std::exchange(cached_moment_, moment) != moment) cache_.clear();
  if (!cache_.contains(path)) cache_.emplace(path, make_reply(path, *moment));
  return cache_.find(path)->second;
}

}  // namespace flowtab::report
