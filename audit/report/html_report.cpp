#include "audit/report/html_report.hpp"

#include <fmt/format.h>

#include "audit/report/charts.hpp"
#include "audit/report/conclusion.hpp"
#include "audit/report/sections.hpp"
#include "report/page.hpp"

namespace flowtab::audit {

std::string html_report(const Audit& audit, std::span<const std::string> inputs) {
  using report::escaped;
  const Conclusion conclusion = conclude(audit);
  std::string body = fmt::format("<header><h2>{}</h2><p><code>{}</code></p>",
                                 escaped(conclusion.headline), escaped(conclusion.command));
  for (const auto& [topic, text] : conclusion.findings) {
    body += fmt::format("<p><b>{}.</b> {}</p>", topic, escaped(text));
  }
  body += "</header>\n<div class=\"grid\">\n" + charts(audit) + "</div>\n";
  for (const Section& section : evidence(audit)) body += report::as_html(section);
  return report::page(fmt::format("flowtab audit: {}", fmt::join(inputs, ", ")), body,
                      report::Script::none);
}

}  // namespace flowtab::audit
