#pragma once

#include "monitor/run_status.hpp"
#include "support/text.hpp"

namespace flowtab {

/// The readable summary at the end of a run.
std::string status_text(const RunStatus& status);

/// A table of flows with its heading, and the cells of one row for it.
std::vector<std::string> flow_row(const std::string& src, unsigned src_port, const std::string& dst,
                                  unsigned dst_port, unsigned proto, std::uint64_t packets,
                                  std::uint64_t bytes);
TextTable flow_table();

}  // namespace flowtab
