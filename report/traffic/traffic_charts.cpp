#include "report/traffic/traffic_charts.hpp"

#include <fmt/core.h>

#include <numeric>

#include "report/svg_plot.hpp"
#include "report/time_ticks.hpp"
#include "support/clock.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

constexpr double chart_height = 200;

using RateOf = double (*)(const RatePoint&);

std::string rate_text(double rate, std::string_view unit) {
  return (unit == "flows/s" ? rate_in_full(rate) + " " : with_si_prefix(rate)).append(unit);
}

/// Bars, and perhaps a line: those are what came in, and this is what went out.
std::string rate_chart(const TrafficView& view, std::string_view title, std::string_view unit,
                       RateOf bars, RateOf line = nullptr) {
  const std::uint64_t end = view.rates.back().end;
  const std::uint64_t start =
      std::min(view.rates.front().start, view.status.live ? end - (30 * ns_per_second) : end);
  const auto x_of = [&](std::uint64_t time) {
    return static_cast<double>(static_cast<std::int64_t>(time - start));
  };
  double most = 0;
  for (const RatePoint& point : view.rates) {
    most = std::max({most, bars(point), line != nullptr ? line(point) : 0});
  }
  const double top = most > 0 ? most * 1.08 : 1;
  SvgPlot plot(title, {0, x_of(end)}, {0, top}, chart_height, 56);
  if (view.status.alerts && !view.status.alerts->alerts.empty()) {
    for (const Alert& alert : view.status.alerts->alerts) {
      if (alert.end < view.rates.front().start) continue;
      plot.box({x_of(alert.start), x_of(alert.ongoing ? end : alert.end)}, {0, top}, "shade",
               alert.describe());
    }
    plot.legend("shade", "alert");
  }
  for (const TimeTick& tick : time_ticks(start, end)) {
    plot.vertical(x_of(tick.time), "grid");
    plot.x_label(x_of(tick.time), tick.label);
  }
  plot.x_title(time_axis_title(start, end));
  plot.y_axis(unit);
  std::vector<std::pair<double, double>> steps;
  for (const RatePoint& point : view.rates) {
    std::string amount = rate_text(bars(point), unit);
    if (line != nullptr) {
      steps.emplace_back(x_of(point.start), line(point));
      steps.emplace_back(x_of(point.end), line(point));
      amount += fmt::format(" in, {} out", rate_text(line(point), unit));
    }
    if (bars(point) == 0) continue;
    plot.box({x_of(point.start), x_of(point.end)}, {0, bars(point)}, "main",
             as_utc(point.start) + ": " + amount);
  }
  if (line != nullptr) {
    plot.legend("main", "in");
    plot.legend("second", "out");
    plot.line(steps, "second");
  }
  return plot.render();
}

struct Bars {
  std::string_view name;
  std::vector<double> counts;
};

/// One or two series side by side, each as shares of its own total. With one label fewer than
/// there are classes, the labels are the bounds between them.
std::string share_chart(std::string_view title, std::string_view axis,
                        const std::vector<std::string>& labels, const std::vector<Bars>& series,
                        std::size_t classes = decade_classes) {
  const auto percent = [](const Bars& bars, std::size_t i) {
    const double total = std::accumulate(bars.counts.begin(), bars.counts.end(), 0.0);
    return total > 0 ? 100 * bars.counts[i] / total : 0;
  };
  double most = 0;
  for (const Bars& bars : series) {
    for (std::size_t i = 0; i < classes; ++i) most = std::max(most, percent(bars, i));
  }
  if (most == 0) return "";
  SvgPlot plot(title, {0, static_cast<double>(classes)}, {0, most * 1.08}, chart_height, 56);
  plot.y_axis(axis);
  for (std::size_t i = 0; i < labels.size(); ++i) {
    plot.x_label(static_cast<double>(i) + (labels.size() < classes ? 1 : 0.5), labels[i]);
  }
  const double width = 0.8 / static_cast<double>(series.size());
  for (std::size_t s = 0; s < series.size(); ++s) {
    const char* const style = s == 0 ? "main" : "calm";
    if (series.size() > 1) plot.legend(style, series[s].name);
    for (std::size_t i = 0; i < classes; ++i) {
      const double x = static_cast<double>(i) + 0.1 + (width * static_cast<double>(s));
      plot.box({x, x + width}, {0, percent(series[s], i)}, style,
               fmt::format("{}: {:.0f}", series[s].name, series[s].counts[i]));
    }
  }
  return plot.render();
}

template <std::uint64_t First>
Bars bars_of(std::string_view name, const Decades<First>& decades) {
  return {name, {decades.counts.begin(), decades.counts.end()}};
}

}  // namespace

std::string rate_charts(const TrafficView& view) {
  if (view.rates.empty()) return "";
  std::string charts =
      rate_chart(view, "Traffic", "bit/s", [](const RatePoint& point) { return point.rates[1]; });
  if (view.status.traffic.directions) {
    charts += rate_chart(
        view, "Traffic in and out", "bit/s", [](const RatePoint& point) { return point.in_bits; },
        [](const RatePoint& point) { return point.out_bits; });
  }
  return charts + rate_chart(view, "New flows", "flows/s",
                             [](const RatePoint& point) { return point.rates[2]; });
}

std::string flow_charts(const Digest& digest) {
  return share_chart("Flow sizes", "% of records",
                     {"100 B", "1 kB", "10 kB", "100 kB", "1 MB", "10 MB", "100 MB"},
                     {bars_of("records", digest.sizes)}) +
         share_chart("Flow durations", "% of records",
                     {"100 µs", "1 ms", "10 ms", "100 ms", "1 s", "10 s", "100 s"},
                     {bars_of("records", digest.durations)}) +
         share_chart("Round trips at the handshake", "% of those measured",
                     {"10 µs", "100 µs", "1 ms", "10 ms", "100 ms", "1 s", "10 s"},
                     {bars_of("to the server", digest.server_round_trips),
                      bars_of("to the client", digest.client_round_trips)});
}

std::string bucket_chart(const TableSummary& table) {
  if (table.peak_flows == 0) return "";
  std::vector<std::string> loads(std::min<std::size_t>(table.bucket_loads.size(), 16));
  for (std::size_t load = 0; load < loads.size(); ++load) loads[load] = std::to_string(load);
  return share_chart("Flows in a bucket, with the table at its fullest", "% of buckets", loads,
                     {{"measured", {table.bucket_loads.begin(), table.bucket_loads.end()}},
                      {"ideal hashing", table.ideal_bucket_loads}},
                     loads.size());
}

}  // namespace flowtab::report
