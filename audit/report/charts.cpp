#include "audit/report/charts.hpp"

#include <fmt/core.h>

#include <numeric>

#include "flowtable/table/ideal_loads.hpp"
#include "report/svg_plot.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Family;
using report::SvgPlot;

double number(std::size_t index) { return static_cast<double>(index); }

std::string thresholds_chart(const Audit& audit) {
  std::vector<const Threshold*> rows;
  double most = audit.entropy.upper_bound_bits;
  for (const Threshold& row : audit.thresholds) {
    if (row.source != "CV08") continue;  // never above MV08's
    rows.push_back(&row);
    most = std::max(most, row.main.required_bits);
  }
  SvgPlot plot("Entropy against the thresholds", {0, most * 1.08}, {0, number(rows.size())}, 290,
               160);
  plot.x_axis("bits per new flow that the theorem asks for (CV08)");
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const Threshold& row = *rows[i];
    const double y = number(rows.size() - i) - 0.5;
    plot.y_label(y, fmt::format("{}, {}", name_of(row.structure),
                                row.independence == 2 ? "2-universal" : "4-wise"));
    plot.box({0, row.main.required_bits}, {y - 0.3, y + 0.3},
             row.main.verdict == Verdict::refuted ? "bad" : "calm",
             fmt::format("{}: {:.1f} bits", row.main.theorem, row.main.required_bits));
  }
  plot.vertical(audit.entropy.upper_bound_bits, "main");
  plot.vertical(audit.entropy.worst_window_bits, "ink");
  plot.legend("bad", "refuted");
  plot.legend("calm", "not refuted");
  plot.legend("main", fmt::format("upper bound {:.2f}", audit.entropy.upper_bound_bits));
  plot.legend("ink", fmt::format("worst window {:.2f}", audit.entropy.worst_window_bits));
  return plot.render();
}

std::string timeline_chart(const Audit& audit) {
  const EntropyReport& entropy = audit.entropy;
  const std::uint64_t start = entropy.timeline.front().start_time;
  const auto seconds = [&](std::uint64_t time) {
    return static_cast<double>(time - std::min(start, time)) / 1e9;
  };
  const double needed = cheap_hash_threshold(audit.thresholds).main.required_bits;
  std::vector<std::pair<double, double>> points;
  double latest = 0;
  double most = needed;
  for (const Stretch& stretch : entropy.timeline) {
    const double bits = stretch.bits / static_cast<double>(stretch.flows);
    points.emplace_back(seconds(stretch.start_time), bits);
    points.emplace_back(seconds(stretch.end_time), bits);
    latest = std::max(latest, seconds(stretch.end_time));
    most = std::max(most, bits);
  }
  SvgPlot plot("Entropy over time", {0, latest}, {0, most * 1.08}, 290);
  plot.box({seconds(entropy.worst_window.start_time), seconds(entropy.worst_window.end_time)},
           {0, most * 1.08}, "shade");
  plot.x_axis("seconds into the capture");
  plot.y_axis("mean bits per new flow");
  plot.horizontal(needed, "bad");
  plot.line(points, "main");
  plot.legend("main", "model's cost");
  plot.legend("bad", "2-universal, d-choice");
  plot.legend("shade", "worst window");
  return plot.render();
}

std::string fields_chart(const EntropyReport& entropy) {
  double most = 1;
  for (const FieldEntropy& field : entropy.fields) {
    most = std::max({most, field.share_bits, field.shannon_bits});
  }
  SvgPlot plot("Where the randomness comes from", {0, field_count}, {0, most * 1.08}, 290);
  plot.y_axis("bits");
  constexpr std::array<std::pair<const char*, const char*>, 4> series{
      {{"main", "share of the average"},
       {"calm", "Shannon"},
       {"second", "Renyi-2"},
       {"ink", "min-entropy"}}};
  for (const auto& [style, name] : series) plot.legend(style, name);
  for (unsigned f = 0; f < field_count; ++f) {
    const FieldEntropy& field = entropy.fields[f];
    const std::array values{field.share_bits, field.shannon_bits, field.renyi2_bits,
                            field.min_bits};
    plot.x_label(f + 0.5, field_names[f]);
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double x = f + 0.12 + (0.19 * number(i));
      plot.box({x, x + 0.17}, {0, values[i]}, series[i].first,
               fmt::format("{:.2f} bits", values[i]));
    }
  }
  return plot.render();
}

std::string loads_chart(const Audit& audit) {
  constexpr std::size_t loads = 7;  // the last takes all higher ones
  struct Series {
    std::string_view style;
    std::string_view name;
    std::array<double, loads> percent{};
  };
  std::vector<Series> all;
  double most = 0;
  const auto add = [&](std::string_view style, std::string_view name, const auto& bins) {
    Series& series = all.emplace_back(Series{style, name});
    const double total = std::accumulate(bins.begin(), bins.end(), 0.0);
    for (std::size_t i = 0; i < bins.size(); ++i) {
      series.percent[std::min(i, loads - 1)] += 100 * static_cast<double>(bins[i]) / total;
    }
    most = std::max(most, std::ranges::max(series.percent));
  };
  add("calm", "ideal", flowtable::ideal_loads(1, 1));
  for (const auto& [style, family] :
       {std::pair{"main", Family::tabulation}, std::pair{"bad", Family::multiply_shift},
        std::pair{"second", Family::matrix}}) {
    add(style, flowtable::describe(family).name,
        audit.trials.find(flowtable::describe(family).name)->worst_chained_loads);
  }

  SvgPlot plot("Bucket loads under each hash's worst seed", {0, loads}, {0, most * 1.08}, 290);
  plot.y_axis("% of chained bins");
  for (std::size_t i = 0; i < all.size(); ++i) {
    plot.legend(all[i].style, all[i].name);
    for (std::size_t load = 0; load < loads; ++load) {
      const double x = number(load) + 0.12 + (0.19 * number(i));
      plot.box({x, x + 0.17}, {0, all[i].percent[load]}, all[i].style,
               fmt::format("{:.2f}%", all[i].percent[load]));
      if (i == 0) {
        plot.x_label(number(load) + 0.5,
                     fmt::format("{}{} keys", load, load + 1 == loads ? "+" : ""));
      }
    }
  }
  return plot.render();
}

std::string seeds_chart(const Audit& audit, Structure structure, std::string_view title,
                        std::string_view axis) {
  const Metric& metric = audit.trials.hashes.front().first_of(structure).metric;
  SvgPlot::Range range{std::max(0.0, metric.ideal - metric.tolerance),
                       metric.ideal + metric.tolerance};
  for (const HashTrials& trials : audit.trials.hashes) {
    range = {std::min(range.low, trials.first_of(structure).min()),
             std::max(range.high, trials.first_of(structure).max())};
  }
  SvgPlot plot(title, range, {0, number(audit.trials.hashes.size())}, 290, 100);
  plot.x_axis(axis);
  plot.vertical(metric.ideal, "ink");
  for (std::size_t i = 0; i < audit.trials.hashes.size(); ++i) {
    const Spread& spread = audit.trials.hashes[i].first_of(structure);
    const double y = number(audit.trials.hashes.size() - i) - 0.5;
    plot.y_label(y, audit.trials.hashes[i].hash.name);
    for (const double value : spread.values) plot.dot(value, y, spread.off() ? "bad" : "main");
  }
  plot.legend("main", "a seed");
  plot.legend("bad", "a seed of a hash that is off");
  plot.legend("ink", "ideal");
  return plot.render();
}

}  // namespace

std::string charts(const Audit& audit) {
  if (!audit.entropy.enough_flows()) return "";
  std::string html = thresholds_chart(audit) + timeline_chart(audit) + fields_chart(audit.entropy);
  if (audit.trials.hashes.empty()) return html;
  return html + loads_chart(audit) +
         seeds_chart(audit, Structure::chained, "Spread over seeds: chained hashing",
                     "fraction of bins that are not empty") +
         seeds_chart(audit, Structure::bloom, "Spread over seeds: Bloom filter",
                     "false-positive rate");
}

}  // namespace flowtab::audit
