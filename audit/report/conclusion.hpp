#pragma once

#include <string>

#include "audit/auditor.hpp"

namespace flowtab::audit {

/// A paragraph of the conclusion.
struct Finding {
  std::string_view topic;
  std::string text;
  bool timed = false;  ///< it quotes timings, which no --seed repeats
};

struct Conclusion {
  bool rss_on_ports;
  std::string flags;    ///< for the hash
  std::string command;  ///< with all the advice
  std::string headline;
  std::vector<Finding> findings;
};

/// The advice and its grounds, in words.
Conclusion conclude(const Audit& audit);

/// A few sentences on the bound against the threshold for flowtab's own table, and on its causes.
std::string entropy_verdict(const EntropyReport& entropy, std::span<const Threshold> thresholds,
                            const Sizing& sizing);

}  // namespace flowtab::audit
