#pragma once

#include <string>

#include "audit/auditor.hpp"

namespace flowtab::audit {

struct Conclusion {
  flowtable::Family hash;
  std::string flags;  ///< for `flowtab run`
  std::string headline;
  std::vector<std::string> reasons;
};

/// A 2-universal hash is advised only when no trial and no bound speaks against it.
Conclusion conclude(const Audit& audit);

/// One or two sentences on the bound against the threshold for flowtab's own table.
std::string entropy_verdict(const EntropyReport& entropy, std::span<const Threshold> thresholds,
                            const Sizing& sizing);

}  // namespace flowtab::audit
