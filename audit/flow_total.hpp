#pragma once

#include "record/five_tuple.hpp"

namespace flowtab::audit {

/// What a trace holds of one key, as the table stores it.
struct FlowTotal {
  FiveTuple tuple;
  std::uint64_t packets;
  std::uint64_t bytes;  ///< 0 if a log does not say
  bool returned;        ///< it has been reported before, with its earlier packets
};

}  // namespace flowtab::audit
