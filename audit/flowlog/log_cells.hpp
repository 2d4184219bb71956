#pragma once

// How logs spell a flow's key and its counts. All throw Damage for a value that is wrong.

#include <optional>

#include "audit/flowlog/flow_log.hpp"
#include "audit/flowlog/log_columns.hpp"

namespace flowtab {

/// 0 if the cell is unset. `what` names the thing counted, for a message.
std::uint64_t count_in(const LogRow& row, LogColumn column, std::string_view what,
                       std::uint64_t most = UINT64_MAX);

bool is_ip_address(const std::string& cell);

/// Absent if the row is of no IP flow, and then the log has been told why.
std::optional<FiveTuple> read_five_tuple(const LogRow& row, FlowLog& log);

}  // namespace flowtab
