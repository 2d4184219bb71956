#pragma once

#include "output/enrich/prefix_table.hpp"

namespace flowtab {

/// Reads a table with any separator, encoding and order of columns, pmacct's networks file or a
/// routing table, perhaps compressed. Logs what it had to guess. Throws UsageError with the first
/// bad line, or Failure when the file cannot be read.
std::shared_ptr<const PrefixTable> read_prefix_file(const std::string& path);

}  // namespace flowtab
