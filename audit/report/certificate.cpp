#include "audit/report/certificate.hpp"

namespace flowtab::audit {

std::string certificate_verdict(const Certificate&) { return {}; }
std::vector<Section> certificate_sections(const Certificate&) { return {}; }
void add_certificate(nlohmann::ordered_json&, const Certificate&) {}

}  // namespace flowtab::audit
