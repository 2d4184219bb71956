#pragma once

#include <span>
#include <string>
#include <string_view>

namespace flowtab::report {

/// An inline SVG chart, drawn in data coordinates. `style` arguments are CSS class names.
class SvgPlot {
 public:
  struct Range {
    double low;
    double high;
  };

  /// `left_margin` is in pixels, for the labels there.
  SvgPlot(std::string_view title, Range x, Range y, double height, double left_margin = 48);

  void x_axis(std::string_view label);
  void x_title(std::string_view label);
  void y_axis(std::string_view label);
  void x_label(double x, std::string_view text);
  void y_label(double y, std::string_view text);
  void legend(std::string_view style, std::string_view text);

  void box(Range x, Range y, std::string_view style, std::string_view tooltip = {});
  void dot(double x, double y, std::string_view style);
  void line(std::span<const std::pair<double, double>> points, std::string_view style);
  void vertical(double x, std::string_view style);
  void horizontal(double y, std::string_view style);

  std::string render() const;

 private:
  double px(double x) const;
  double py(double y) const;
  void text(double x, double y, std::string_view anchor, std::string_view content);

  std::string title_;
  Range x_;
  Range y_;
  double height_;
  double left_;
  double legend_x_;
  std::string body_;
};

}  // namespace flowtab::report
