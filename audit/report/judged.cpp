#include "audit/report/judged.hpp"

namespace flowtab::audit {

std::vector<std::string> judged_verdicts(std::span<const Judged>) { return {}; }
std::vector<Section> judged_sections(std::span<const Judged>) { return {}; }
void add_judged(nlohmann::ordered_json&, std::span<const Judged>) {}

}  // namespace flowtab::audit
