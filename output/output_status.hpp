#pragma once

#include <string>

#include "record/flow_record.hpp"
#include "support/steady_clock.hpp"

namespace flowtab {

enum class Health : std::uint8_t {
  fine,
  down,    ///< takes nothing for now; records wait for it
  failed,  ///< for good; records are lost as they come
  closed,  ///< its reader has gone, and wants no more
};

/// Every record that an output is given is sent, lost or still queued.
struct OutputStatus {
  std::string name;
  Health health = Health::fine;
  Tally sent;
  Tally lost;
  Tally merged;  ///< records that went into sums; they are among the sent or the lost in the end
  std::uint64_t queued = 0;
  bool takes_rows =
      false;  ///< of one of Zeek's logs, which stand for records here and have no sums
};

}  // namespace flowtab
