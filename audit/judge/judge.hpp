#pragma once

// Judges a hash that the user cannot change against an ideal one on the same fields of the same
// flows. Flows that agree in those fields are one input, and no hash can part them.

#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "audit/flow_total.hpp"
#include "audit/judge/request.hpp"
#include "audit/trials/rss_spread.hpp"

namespace flowtab::audit {

/// At most this share of ideal hashes are called off, on any flows.
constexpr double judge_false_alarm_rate = 0.001;

/// How inputs, flows or bytes fall into the buckets.
struct BucketLoad {
  double total = 0;
  double busiest = 0;
  double ideal_busiest = 0;  ///< its mean over ideal hashes
  double ideal_busiest_95 = 0;
  bool off = false;
};

/// Each ideal is the mean for the path that has the same rank in that measure.
struct JudgedPath {
  double flows = 0;
  double ideal_flows = 0;
  double bytes = 0;
  double ideal_bytes = 0;
  double largest_flow = 0;  ///< in bytes
};

struct Judged {
  /// Why the load is uneven.
  enum class Cause : std::uint8_t { none, hash, fields, large_flows, few_flows, unlucky };

  JudgeRequest request;
  bool given_key = false;
  bool truncated = false;  ///< the trace went on past the limit

  std::uint64_t values = 0;  ///< distinct results of the hash, before the modulo
  double non_empty_fraction = 0;
  double ideal_non_empty_fraction = 0;
  bool too_many_empty = false;
  BucketLoad inputs = {};
  BucketLoad flows = {};
  BucketLoad bytes = {};
  bool joins_replies = false;  ///< many flows have the value of their own reply

  std::vector<JudgedPath> paths = {};  ///< empty for a table
  std::uint64_t large_flows = 0;       ///< the fewest that carry half of the bytes
  double ideal_on_all_fields = 0;      ///< of the busiest path's traffic, or bucket's flows
  Cause ideal_cause = Cause::none;     ///< what would leave the paths uneven under an ideal hash

  bool off() const { return too_many_empty || inputs.off || flows.off || bytes.off; }
  Cause cause() const;
  bool uneven_when_ideal() const;

  /// The bytes, or the flows where a log has none.
  const BucketLoad& traffic() const { return bytes.total > 0 ? bytes : flows; }

  /// A bucket's load over the mean: 1 is even.
  double imbalance(double load, const BucketLoad& among) const {
    return among.total > 0 ? load * request.buckets / among.total : 1;
  }
};

/// Takes no time or memory without requests.
class Judge {
 public:
  /// Without a key, Toeplitz has Microsoft's. It keeps the first `limit` totals, of 48 bytes each.
  Judge(std::span<const JudgeRequest> requests, const std::optional<RssKey>& key,
        std::size_t limit = 1 << 24);

  void add(const FlowTotal& flow);
  std::vector<Judged> finish();

  struct Flow {
    FiveTuple tuple;
    double bytes;  ///< which a log's figures cannot overflow
  };

 private:
  std::vector<JudgeRequest> requests_;
  std::optional<RssKey> key_;
  std::size_t limit_;
  std::deque<Flow> flows_;
  bool has_repeats_ = false;
  bool truncated_ = false;
};

}  // namespace flowtab::audit
