#pragma once

#include "audit/theory/thresholds.hpp"
#include "audit/trials/seed_panel.hpp"

namespace flowtab::audit {

/// All that the advice may depend on. No seed is among it, so one trace always gets one advice.
struct Grounds {
  const Sizing& sizing;
  const EntropyReport& entropy;
  std::uint64_t peak_flows;
  bool saw_the_peak;  ///< the trace outlasts the idle timeout
  KeyRun<ipv4_key> ipv4;
  KeyRun<ipv6_key> ipv6;
  std::uint64_t most_flows;  ///< of one IP version, kept or not
};

struct Advice {
  enum class Reason : std::uint8_t {
    too_few_flows,
    low_entropy,
    short_trace,
    too_few_kept,  ///< the trace would fill the table, but the trials do not keep so many keys
    regular_keys,
    tabulation_off,
    cleared,
  };

  Reason reason = Reason::too_few_flows;
  flowtable::Family hash = flowtable::Family::tabulation;
  MeterTable table;
  /// Twice the peak. The table is smaller only if it is the user's own, holds the peak, and is the
  /// largest that the trace clears multiply-shift for.
  std::uint64_t roomy_capacity = 0;
  Requirement cheap_hash_needs;  ///< in that table
  std::vector<SeedPanel> panels;
};

/// Multiply-shift has to be cleared: by the entropy bound, by its keys' differences, and by every
/// seed of its panel in a full table. Tabulation stands unless a seed of its panel is off.
Advice advise(const Grounds& grounds, unsigned threads);

}  // namespace flowtab::audit
