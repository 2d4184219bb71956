#pragma once

#include <nlohmann/json_fwd.hpp>

#include "audit/certificate/certificate.hpp"
#include "report/section.hpp"

namespace flowtab::audit {

/// Two sentences. Empty if there are too few flows to judge.
std::string certificate_verdict(const Certificate& certificate);

std::vector<Section> certificate_sections(const Certificate& certificate);
void add_certificate(nlohmann::ordered_json& summary, const Certificate& certificate);

}  // namespace flowtab::audit
