#include "record/where/field_names.hpp"

#include <fmt/core.h>

#include "record/catalogue.hpp"
#include "record/protocol_names.hpp"
#include "record/where/tokens.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab::where {
namespace {

Value read_duration(const FlowRecord& record, Scratch& /*scratch*/) {
  return readers::number(record.last_time - record.first_time);
}

constexpr Field duration_field{"duration", Type::duration, read_duration, group_default};

// Other tools' names, whose nearest field by spelling would be the wrong one.
constexpr std::array<std::pair<std::string_view, std::string_view>, 12> foreign_names{
    {{"host", "ip"},
     {"net", "ip"},
     {"addr", "ip"},
     {"src", "src_ip"},
     {"dst", "dst_ip"},
     {"sport", "src_port"},
     {"dport", "dst_port"},
     {"sni", "server_name"},
     {"name", "server_name"},
     {"domain", "server_name"},
     {"user_agent", "software"},
     {"time", "first_time"}}};

std::string advice_on_field(const std::string& name) {
  for (const auto& [number, protocol] : protocol_names) {
    if (name == protocol) return fmt::format("write proto == {}", name);
  }
  for (const auto& [foreign, ours] : foreign_names) {
    if (name == foreign) return fmt::format("did you mean '{}'?", ours);
  }
  std::vector<std::string_view> names;
  for (const Field& field : catalogue) {
    names.emplace_back(field.name);
    if (field.name.starts_with("dst_")) names.emplace_back(field.name.substr(4));
  }
  names.emplace_back(duration_field.name);
  const auto distance = [&](std::string_view known) { return edit_distance(name, known); };
  return fmt::format("did you mean '{}'?", *std::ranges::min_element(names, {}, distance));
}

}  // namespace

std::vector<const Field*> fields_named(std::string_view name) {
  if (name == duration_field.name) return {&duration_field};
  std::vector<const Field*> fields;
  for (const Field& field : catalogue) {
    const bool is_of_an_end = field.name.starts_with("src_") || field.name.starts_with("dst_");
    if (field.name == name || (is_of_an_end && field.name.substr(4) == name)) {
      fields.push_back(&field);
    }
  }
  if (!fields.empty()) return fields;
  const std::string shown = abridged(name);
  throw UsageError(
      fmt::format("there is no field '{}'; {}", shown, advice_on_field(in_lower_case(shown))));
}

}  // namespace flowtab::where
