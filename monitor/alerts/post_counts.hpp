#pragma once

#include <cstdint>
#include <string>

namespace flowtab {

/// Every post that a webhook is given is sent, lost or still queued.
struct PostCounts {
  std::string name;  ///< shown in logs, so it holds no secret
  bool up = true;    ///< unless the latest try failed
  std::uint64_t sent = 0;
  std::uint64_t lost = 0;
  std::uint64_t queued = 0;
  std::uint64_t failed_tries = 0;
};

}  // namespace flowtab
