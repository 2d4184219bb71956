#pragma once

#include <optional>
#include <span>
#include <vector>

#include "audit/flow_total.hpp"
#include "audit/judge/request.hpp"
#include "audit/trials/rss_spread.hpp"

namespace flowtab::audit {

struct Judged {};

class Judge {
 public:
  Judge(std::span<const JudgeRequest> /*requests*/, const std::optional<RssKey>& /*key*/) {}
  void add(const FlowTotal& /*flow*/) {}
  std::vector<Judged> finish() { return {}; }
};

}  // namespace flowtab::audit
