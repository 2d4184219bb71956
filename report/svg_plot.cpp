#include "report/svg_plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "report/page.hpp"

namespace flowtab::report {
namespace {

constexpr double plot_width = 520;
constexpr double top_margin = 28;
constexpr double bottom_margin = 38;
constexpr double right_margin = 16;

// About five round values.
std::vector<double> ticks(SvgPlot::Range range) {
  const double rough = (range.high - range.low) / 5;
  double step = std::pow(10, std::floor(std::log10(rough)));
  for (const double factor : {2.0, 2.5, 2.0}) step *= step * 1.5 < rough ? factor : 1;
  std::vector<double> values;
  const auto last = static_cast<long>(std::floor((range.high / step) + 1e-9));
  for (auto i = static_cast<long>(std::ceil(range.low / step)); i <= last; ++i) {
    values.push_back(static_cast<double>(i) * step);
  }
  return values;
}

std::string with_short_prefix(double value) {
  constexpr std::string_view prefixes = "kMGTPE";
  std::size_t i = 0;
  for (value /= 1000; value >= 1000 && i + 1 < prefixes.size(); value /= 1000) ++i;
  return fmt::format("{:.4g}{}", value, prefixes[i]);
}

SvgPlot::Range widened(SvgPlot::Range range) {
  return range.high > range.low ? range : SvgPlot::Range{range.low, range.low + 1};
}

}  // namespace

SvgPlot::SvgPlot(std::string_view title, Range x, Range y, double height, double left_margin)
    : title_(escaped(title)),
      x_(widened(x)),
      y_(widened(y)),
      height_(height),
      left_(left_margin),
      legend_x_(8) {}

double SvgPlot::px(double x) const {
  return left_ + (std::clamp((x - x_.low) / (x_.high - x_.low), 0.0, 1.0) *
                  (plot_width - left_ - right_margin));
}

double SvgPlot::py(double y) const {
  return top_margin + (std::clamp((y_.high - y) / (y_.high - y_.low), 0.0, 1.0) *
                       (height_ - top_margin - bottom_margin));
}

void SvgPlot::text(double x, double y, std::string_view anchor, std::string_view content) {
  body_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>)", x, y, anchor,
                       escaped(content));
}

void SvgPlot::x_label(double x, std::string_view text) {
  this->text(px(x), height_ - bottom_margin + 15, "middle", text);
}
void SvgPlot::y_label(double y, std::string_view text) {
  this->text(left_ - 6, py(y) + 4, "end", text);
}

void SvgPlot::x_axis(std::string_view label) {
  for (const double x : ticks(x_)) {
    vertical(x, "grid");
    x_label(x, fmt::format("{:.10g}", x));
  }
  x_title(label);
}

void SvgPlot::x_title(std::string_view label) {
  text((left_ + plot_width - right_margin) / 2, height_ - 5, "middle", label);
}

void SvgPlot::y_axis(std::string_view label) {
  for (const double y : ticks(y_)) {
    horizontal(y, "grid");
    y_label(y, y < 1000 ? fmt::format("{:.10g}", y) : with_short_prefix(y));
  }
  body_ += fmt::format(
      R"svg(<text transform="translate(11 {:.1f}) rotate(-90)" text-anchor="middle">{}</text>)svg",
      (top_margin + height_ - bottom_margin) / 2, escaped(label));
}

void SvgPlot::legend(std::string_view style, std::string_view text) {
  body_ += fmt::format(R"(<rect class="{}" x="{:.1f}" y="6" width="10" height="10"/>)", style,
                       legend_x_);
  this->text(legend_x_ + 14, 15, "start", text);
  legend_x_ += 26 + (7 * static_cast<double>(text.size()));
}

void SvgPlot::box(Range x, Range y, std::string_view style, std::string_view tooltip) {
  body_ += fmt::format(
      R"(<rect class="{}" x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"><title>{}</title></rect>)",
      style, px(x.low), py(y.high), std::max(px(x.high) - px(x.low), 1.0), py(y.low) - py(y.high),
      escaped(tooltip));
}

void SvgPlot::dot(double x, double y, std::string_view style) {
  body_ +=
      fmt::format(R"(<circle class="{}" cx="{:.1f}" cy="{:.1f}" r="3.5"/>)", style, px(x), py(y));
}

void SvgPlot::line(std::span<const std::pair<double, double>> points, std::string_view style) {
  body_ += fmt::format(R"(<polyline class="{}" points=")", style);
  for (const auto& [x, y] : points) body_ += fmt::format("{:.1f},{:.1f} ", px(x), py(y));
  body_ += R"("/>)";
}

void SvgPlot::vertical(double x, std::string_view style) {
  line(std::array{std::pair{x, y_.low}, std::pair{x, y_.high}}, style);
}

void SvgPlot::horizontal(double y, std::string_view style) {
  line(std::array{std::pair{x_.low, y}, std::pair{x_.high, y}}, style);
}

std::string SvgPlot::render() const {
  return fmt::format(
      R"(<figure data-name="{0}"><figcaption>{0}</figcaption><svg viewBox="0 0 {1} {2}" role="img" aria-label="{0}">{3}</svg></figure>)"
      "\n",
      title_, plot_width, height_, body_);
}

}  // namespace flowtab::report
