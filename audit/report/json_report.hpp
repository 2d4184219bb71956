#pragma once

#include <nlohmann/json_fwd.hpp>

#include "audit/auditor.hpp"

namespace flowtab::audit {

// Each adds its keys to a summary object.
void add_entropy(nlohmann::ordered_json& summary, const EntropyReport& entropy);
void add_thresholds(nlohmann::ordered_json& summary, std::span<const Threshold> thresholds,
                    const Sizing& sizing);
void add_bounds(nlohmann::ordered_json& summary, std::span<const Bound> bounds, const Audit* audit);
void add_audit(nlohmann::ordered_json& summary, const Audit& audit);

}  // namespace flowtab::audit
