// A build tool: writes the SQL or the manual's table of fields from the catalogue.

#include <fmt/format.h>

#include "output/format/clickhouse_rows.hpp"
#include "output/format/ipfix/layout.hpp"

namespace flowtab {
namespace {

void write_schema() {
  std::vector<std::string> lines;
  for (const auto& column : clickhouse::columns_of_version(clickhouse::latest_version)) {
    lines.push_back(fmt::format("    {} {}", column.name, column.type));
  }
  fmt::print(
      R"(-- Run on every server. Written for ClickHouse 18.16 and later. Made by scripts/generate.
CREATE DATABASE IF NOT EXISTS flowtab;

-- A batch whose confirmation was lost is sent again. (run_id, sequence) names each record, so the
-- engine merges the repeats away, and FINAL hides them until it has.
CREATE TABLE IF NOT EXISTS flowtab.flows
(
{}
)
ENGINE = ReplacingMergeTree()
PARTITION BY toDate(time)
ORDER BY (time, run_id, sequence);
)",
      fmt::join(lines, ",\n"));
}

void write_upgrade() {
  const auto first = clickhouse::columns_of_version(1);
  std::vector<std::string> changes;
  for (const auto& column : clickhouse::columns_of_version(clickhouse::latest_version)) {
    const auto old = std::ranges::find(first, column.name, &clickhouse::Column::name);
    if (old != first.end() && old->type == column.type) continue;
    changes.push_back(fmt::format("    {} COLUMN {} {}", old == first.end() ? "ADD" : "MODIFY",
                                  column.name, column.type));
  }
  fmt::print(
      R"(-- Brings a table that has no merged_flows column up to date, and keeps its rows. Run it once on
-- every server, and then distributed.sql where that was run before. Made by scripts/generate.
ALTER TABLE flowtab.flows
{};

DROP TABLE IF EXISTS flowtab.all_flows;
)",
      fmt::join(changes, ",\n"));
}

std::string element_list(const Field& field, bool v9) {
  constexpr std::array<std::string_view, 4> prefixes{"", "reverse ", "ntop ", "own "};
  std::vector<std::string> ids;
  for (const Element& element : field.elements) {
    if (element.id == 0 || ((v9 ? element.without : element.with) & is_v9) != 0) continue;
    ids.push_back(v9 ? std::to_string(ipfix::netflow_id(element))
                     : fmt::format("{}{}", prefixes.at(static_cast<std::size_t>(element.registry)),
                                   element.id));
  }
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  return fmt::format("{}", fmt::join(ids, ", "));
}

void write_field_tables() {
  constexpr std::array<std::string_view, 9> titles{
      "By default",    "With `--biflow`", "With `--separate-networks`",
      "By name",       "`--with names`",  "`--with tcp`",
      "`--with link`", "`--with stats`",  "With `--geoip`"};
  fmt::print(
      "# Fields\n\n`scripts/generate` makes this page from the catalogue. [Records](records.md) "
      "has the formats.\n");
  for (std::size_t group = 0; group < titles.size(); ++group) {
    bool titled = false;
    for (const Field& field : catalogue) {
      if (std::bit_floor(field.groups) != 1U << group) continue;
      if (!std::exchange(titled, true)) {
        fmt::print("\n## {}\n\n| Field | Meaning | IPFIX | NetFlow v9 |\n|---|---|---|---|\n",
                   titles[group]);
      }
      fmt::print("| `{}` | {} | {} | {} |\n", field.name, field.help, element_list(field, false),
                 element_list(field, true));
    }
  }
}

}  // namespace
}  // namespace flowtab

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): an abort fails the build
  const std::string_view what = argc == 2 ? argv[1] : "";
  if (what == "schema.sql") {
    flowtab::write_schema();
  } else if (what == "upgrade.sql") {
    flowtab::write_upgrade();
  } else {
    flowtab::write_field_tables();
  }
}
