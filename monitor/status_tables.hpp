#pragma once

// The tables that `top`, the text summary and the pages share. They are made from the JSON summary,
// since that is all that `top` has.

#include <nlohmann/json_fwd.hpp>

#include "support/section.hpp"

namespace flowtab {

/// With the rates between two summaries of a probe.
Section cores_section(const nlohmann::ordered_json& now, const nlohmann::ordered_json& before);
Section tables_section(const nlohmann::ordered_json& summary);
Section ports_section(const nlohmann::ordered_json& summary);
Section outputs_section(const nlohmann::ordered_json& summary);
Section flows_section(const nlohmann::ordered_json& summary, bool live);
Section names_section(const nlohmann::ordered_json& summary);
Section directions_section(const nlohmann::ordered_json& summary, bool with_rates);
/// The first `most` by bytes, or with rates, by those.
Section labels_section(const nlohmann::ordered_json& summary, bool with_rates, std::size_t most);

/// A count with its digits grouped, a share as a percentage, and so on.
std::string cell_text(const nlohmann::ordered_json& value);

/// For a terminal: an empty line, the title if it is wanted, and the table. Nothing without rows.
std::string terminal_table(const Section& section, bool titled = false);

}  // namespace flowtab
