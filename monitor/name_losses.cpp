#include "monitor/name_losses.hpp"

#include <fmt/core.h>

#include "dataplane/inspect/protocol.hpp"
#include "support/text.hpp"

namespace flowtab {

std::vector<std::string> name_loss_warnings(const InspectionStats& before,
                                            const InspectionStats& now) {
  std::vector<std::string> warnings;
  const auto note = [&](std::size_t account, std::uint64_t flows, std::string_view cause) {
    if (flows == 0) return;
    const bool unknown =
        account == inspect::unknown_streams || account == inspect::unknown_datagrams;
    warnings.push_back(fmt::format(
        "{} of {} went without names, since {}; their packets are counted, and more --workers "
        "would name more",
        counted(flows, "flow"),
        unknown ? "no known protocol" : inspect::protocol_by_number(account).app, cause));
  };
  for (std::size_t account = 0; account < inspect::accounts; ++account) {
    note(account, now.over_work_budget[account] - before.over_work_budget[account],
         "they came faster than their share of a worker's time allows");
    note(account, now.over_memory_budget[account] - before.over_memory_budget[account],
         "too many first messages were unfinished at once");
  }
  return warnings;
}

}  // namespace flowtab
