// A build tool: writes the SQL or the manual's table of fields from the catalogue.

#include <fmt/format.h>

#include <map>

#include "output/format/clickhouse_rows.hpp"
#include "output/format/ipfix/layout.hpp"

namespace flowtab {
namespace {

// A row from before there were sums, or from a probe of that time, stands for one record.
std::string definition(const clickhouse::Column& column) {
  return column.name + " " + column.type + (column.name == "merged_flows" ? " DEFAULT 1" : "");
}

void write_schema() {
  std::vector<std::string> lines;
  for (const auto& column : clickhouse::columns_of_version(clickhouse::latest_version)) {
    lines.push_back("    " + definition(column));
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
    changes.push_back(
        fmt::format("    {} COLUMN {}", old == first.end() ? "ADD" : "MODIFY", definition(column)));
  }
  fmt::print(
      R"(-- What has changed since the first table. Made by scripts/generate.
-- Run upgrade.sh, which applies what a table of any version lacks. By itself this file suits only a
-- table that has no merged_flows column, and distributed.sql must then be run again.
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
  constexpr std::array<std::string_view, 12> titles{"By default",
                                                    "With `--biflow`",
                                                    "With `--separate-networks`",
                                                    "By name",
                                                    "`--with names`",
                                                    "`--with tcp`",
                                                    "`--with link`",
                                                    "`--with stats`",
                                                    "With `--geoip`",
                                                    "",
                                                    "With `--local`, `--router-mac` or `--tap`",
                                                    "With `--prefixes`"};
  fmt::print(
      "# Fields\n\nThese are the fields of a record, for `--fields` and `--where`. "
      "[Records](records.md) has the formats.\nThe last two columns give element numbers, as "
      "[the last section](#in-ipfix-and-netflow-v9) explains.\n"
      "`scripts/generate` makes this page from `record/catalogue.hpp`.\n\n"
      "Columns have the order of these tables, but those of a later release come after all earlier "
      "ones,\nwhichever groups are on. The last are `resolved_name`, `reordered`, "
      "`rev_reordered`,\nand those of [direction and prefixes](networks.md).\n\n"
      "`app`, `server_name`, `alpn`, `tls_version`, `ja3` and `ja4` belong to the connection. Both "
      "of its\none-way records have them, and so do its later records.\n");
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

std::string ipfix_type(Type type, unsigned bytes) {
  if (type == Type::text) return fmt::format("string; {} bytes in NetFlow", bytes);
  if (type == Type::thousandths) return "float64";
  if (type != Type::numbers && type != Type::durations) return fmt::format("unsigned{}", 8 * bytes);
  return fmt::format("octetArray of {}-bit numbers", 8 * bytes);
}

void write_own_elements() {
  fmt::print(R"(
## In IPFIX and NetFlow v9

A bare number is IANA's. `reverse` is enterprise 29305 (RFC 5103), and `ntop` is enterprise 35632.

Text that was not seen is empty. A number that was not seen is 0, but for `dns_rcode` and flowtab's
own elements, which then have every bit set; as a float that is NaN. ntop's latencies are 0 both
when unknown and for a round trip under a millisecond, so read the own elements to tell. `tos` and
the TTLs are unknown only if the source sent no packet, and `retransmits` and `reordered` only
outside TCP.

NetFlow v9 pads text and lists with zeros. A `server_name` or `resolved_name` of over {} bytes loses
its start there, so that its domain stays, and other text loses its end. Wireshark skips a template
of over 60 elements, such as a biflow's with every group, unless given
`-o cflow.max_template_fields:0`.

flowtab's own elements go under `--ipfix-enterprise`. All numbers are in network byte order.

| Own element | NetFlow v9 | Field | Type | Unit |
|---|---|---|---|---|
)",
             readers::v9_text);
  std::map<unsigned, std::string> rows;
  for (const Field& field : catalogue) {
    for (const Element& element : field.elements) {
      if (element.registry != Registry::own) continue;
      rows[element.id] = fmt::format("{} | `{}` | {} | {}", ipfix::netflow_id(element), field.name,
                                     ipfix_type(field.type, element.bytes), element.unit);
    }
  }
  for (const auto& [id, row] : rows) fmt::print("| {} | {} |\n", id, row);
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
    flowtab::write_own_elements();
  }
}
