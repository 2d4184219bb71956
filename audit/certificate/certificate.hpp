#pragma once

#include "audit/theory/thresholds.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::audit {

struct Certificate {};

class Certifier {
 public:
  explicit Certifier(const Sizing& /*sizing*/) {}
  void add(const FiveTuple& /*key*/) {}
  Certificate finish() { return {}; }
};

}  // namespace flowtab::audit
