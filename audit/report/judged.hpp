#pragma once

#include <nlohmann/json_fwd.hpp>

#include "audit/judge/judge.hpp"
#include "report/section.hpp"

namespace flowtab::audit {

std::vector<std::string> judged_verdicts(std::span<const Judged> judged);
std::vector<Section> judged_sections(std::span<const Judged> judged);
void add_judged(nlohmann::ordered_json& summary, std::span<const Judged> judged);

}  // namespace flowtab::audit
