#include "report/section.hpp"

#include <fmt/core.h>

#include "report/page.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

std::string cell_html(const std::string& text, char alignment) {
  if (alignment == 'b') {
    return fmt::format(R"(<td class="b" style="--share:{}%">{}</td>)",
                       std::strtod(text.c_str(), nullptr), escaped(text));
  }
  if (alignment == 'v') {
    std::string digits = text;
    std::erase(digits, ',');
    return fmt::format(R"(<td class="v" title="{}">{}</td>)", escaped(text),
                       as_volume(std::strtoull(digits.c_str(), nullptr, 10)));
  }
  const bool flagged = text == "OFF" || text == "DOWN" || text == "refuted" || text == "ongoing";
  return fmt::format(R"(<td class="{}{}">{}</td>)", alignment, flagged ? " flag" : "",
                     escaped(text));
}

}  // namespace

std::string as_volume(std::uint64_t bytes) {
  return with_si_prefix(static_cast<double>(bytes)) + "B";
}

std::string as_text(const Section& section) {
  TextTable table(section.alignment);
  for (const auto& row : section.rows) table.row(row);
  return fmt::format("\n{}\n  {}\n\n{}", section.title, wrapped(section.note, 96, 2),
                     table.render());
}

std::string as_html(const Section& section) {
  std::string html = fmt::format(
      R"(<section data-name="{0}"><h2>{0}</h2><p>{1}</p><div class="rows"><table><thead><tr>)",
      escaped(section.title), escaped(section.note));
  for (std::size_t i = 0; i < section.rows.front().size(); ++i) {
    html += fmt::format(R"(<th class="{}">{}</th>)", section.alignment[i],
                        escaped(section.rows.front()[i]));
  }
  html += "</tr></thead><tbody>\n";
  for (std::size_t row = 1; row < section.rows.size(); ++row) {
    html += "<tr>";
    for (std::size_t i = 0; i < section.rows[row].size(); ++i) {
      html += cell_html(section.rows[row][i], section.alignment[i]);
    }
    html += "</tr>\n";
  }
  return html + "</tbody></table></div></section>\n";
}

}  // namespace flowtab::report
