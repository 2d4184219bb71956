#include "audit/report/html_report.hpp"

#include <fmt/format.h>

#include "audit/report/charts.hpp"
#include "audit/report/conclusion.hpp"
#include "audit/report/sections.hpp"
#include "audit/report/svg_plot.hpp"

namespace flowtab::audit {
namespace {

constexpr std::string_view head = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 1100px; margin: 0 auto; padding: 20px 28px; }
h1 { font-size: 15px; font-weight: 500; color: #5b6775; overflow-wrap: anywhere; }
h2 { font-size: 17px; margin: 28px 0 2px; }
header { border-left: 5px solid #1f6fb2; background: #f2f6fa; padding: 10px 20px; }
header h2 { font-size: 21px; margin: 4px 0 8px; }
p { margin: 6px 0; }
code { background: #1c2530; color: #fff; padding: 3px 8px; border-radius: 4px; }
section { overflow-x: auto; }
section p { color: #5b6775; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); gap: 14px 32px; margin-top: 22px; }
figure { margin: 0; }
figcaption { font-weight: 600; }
svg text { font-size: 11px; fill: #3d4957; }
polyline { fill: none !important; stroke-width: 2; }
rect, circle { stroke: none !important; }
circle { opacity: .5; }
.main { fill: #1f6fb2; stroke: #1f6fb2; } .bad { fill: #d9622b; stroke: #d9622b; }
.second { fill: #e8b73a; } .calm { fill: #aab6c2; } .shade { fill: #efcd7a; }
.ink { fill: #1c2530; stroke: #1c2530; stroke-dasharray: 4 3; }
polyline.grid { stroke: #e3e8ed; stroke-width: 1; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 12px; border-bottom: 1px solid #e3e8ed; text-align: left; white-space: nowrap; }
.r { text-align: right; } .flag { color: #b8480f; font-weight: 600; }
</style>
)";

std::string as_html(const Section& section) {
  std::string html = fmt::format("<section><h2>{}</h2><p>{}</p><table>\n", escaped(section.title),
                                 escaped(section.note));
  for (const auto& row : section.rows) {
    html += "<tr>";
    for (std::size_t i = 0; i < row.size(); ++i) {
      html += fmt::format(R"(<{0} class="{1}{2}">{3}</{0}>)",
                          &row == section.rows.data() ? "th" : "td", section.alignment[i],
                          row[i] == "OFF" || row[i] == "refuted" ? " flag" : "", escaped(row[i]));
    }
    html += "</tr>\n";
  }
  return html + "</table></section>\n";
}

}  // namespace

std::string html_report(const Audit& audit, std::span<const std::string> inputs) {
  const Conclusion conclusion = conclude(audit);
  std::string html = fmt::format(
      "{0}<title>flowtab audit: {1}</title></head><body>\n<h1>flowtab audit: {1}</h1>\n"
      "<header><h2>{2}</h2><p><code>{3}</code></p>",
      head, escaped(fmt::format("{}", fmt::join(inputs, ", "))), escaped(conclusion.headline),
      escaped(conclusion.flags));
  for (const std::string& reason : conclusion.reasons) html += "<p>" + escaped(reason) + "</p>";
  html += "</header>\n<div class=\"charts\">\n" + charts(audit) + "</div>\n";
  for (const Section& section : evidence(audit)) html += as_html(section);
  return html + "</body></html>\n";
}

}  // namespace flowtab::audit
