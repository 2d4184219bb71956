#pragma once

#include <nlohmann/json_fwd.hpp>

#include "monitor/run_status.hpp"

namespace flowtab {

/// An object that holds only the schema number, which every JSON summary starts with.
nlohmann::ordered_json new_summary();

/// With a final newline. Bytes that are not UTF-8, as in some file names, become U+FFFD.
std::string summary_text(const nlohmann::ordered_json& summary);

void add_packets(nlohmann::ordered_json& summary, const PacketCounts& packets);
void add_alerts(nlohmann::ordered_json& summary, const RunStatus& status);
void add_status(nlohmann::ordered_json& summary, const RunStatus& status);

/// A new summary with the status in it.
nlohmann::ordered_json summary_of(const RunStatus& status);

}  // namespace flowtab
