#include "audit/judge/judge.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <numeric>

#include "audit/judge/deployed_hash.hpp"
#include "audit/judge/ideal_hash.hpp"

namespace flowtab::audit {
namespace {

using JudgedFlows = std::deque<Judge::Flow>;

// There are four tests: of empty buckets, and of the busiest one in inputs, flows and bytes.
constexpr double false_alarms_per_test = judge_false_alarm_rate / 4;

// What is far enough from ideal to matter. A full path drops packets; a full bucket is only slow.
constexpr double least_used_share = 0.95;
constexpr double most_path_excess = 1.1;
constexpr double most_bucket_excess = 1.25;

// An imbalance that calls for an explanation, as in the audit's advice on queues.
constexpr double uneven_paths = 1.25;

/// The flows that a hash cannot tell apart.
struct DistinctInput {
  std::uint32_t value;
  std::uint32_t flows;
  std::uint64_t digest;  ///< with the value, it stands for the input
  double bytes;

  auto identity() const { return std::pair(value, digest); }
};
using DistinctInputs = std::vector<DistinctInput>;

DistinctInput input_of_flow(const DeployedHash& hash, const Judge::Flow& flow) {
  const HashInput input = hash.input(flow.tuple);
  return {hash(input), 1, XXH3_64bits(input.bytes().data(), input.size), flow.bytes};
}

/// Leaves one of each run that `absorb` takes into its first.
template <class Sorted, class Absorb>
void absorb_runs(Sorted& items, Absorb absorb) {
  std::size_t kept = 0;
  for (const auto& item : items) {
    if (kept == 0 || !absorb(items[kept - 1], item)) items[kept++] = item;
  }
  items.resize(kept);
}

void merge_returned_flows(JudgedFlows& flows) {
  static_assert(std::has_unique_object_representations_v<FiveTuple>);
  std::sort(flows.begin(), flows.end(), [](const Judge::Flow& a, const Judge::Flow& b) {
    return std::memcmp(&a.tuple, &b.tuple, sizeof a.tuple) < 0;
  });
  absorb_runs(flows, [](Judge::Flow& first, const Judge::Flow& next) {
    if (first.tuple != next.tuple) return false;
    first.bytes += next.bytes;
    return true;
  });
}

/// In order of their identity.
DistinctInputs distinct_inputs(const DeployedHash& hash, const JudgedFlows& flows) {
  DistinctInputs inputs;
  inputs.reserve(flows.size());
  for (const Judge::Flow& flow : flows) inputs.push_back(input_of_flow(hash, flow));
  std::ranges::sort(inputs, {}, [](const DistinctInput& input) { return input.identity(); });
  absorb_runs(inputs, [](DistinctInput& first, const DistinctInput& next) {
    if (first.identity() != next.identity()) return false;
    ++first.flows;
    first.bytes += next.bytes;
    return true;
  });
  return inputs;
}

std::uint64_t distinct_values(const DistinctInputs& inputs) {
  std::uint64_t count = 0;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    if (i == 0 || inputs[i].value != inputs[i - 1].value) ++count;
  }
  return count;
}

// Whether a tenth of a sample of the flows have a reply that is another input with the same value.
bool joins_replies(const DeployedHash& hash, const JudgedFlows& flows,
                   const DistinctInputs& inputs) {
  std::size_t sampled = 0;
  std::size_t joined = 0;
  for (std::size_t i = 0; i < flows.size(); i += 1 + (flows.size() / 1000), ++sampled) {
    Judge::Flow back = flows[i];
    std::swap(back.tuple.src, back.tuple.dst);
    std::swap(back.tuple.src_port, back.tuple.dst_port);
    const DistinctInput own = input_of_flow(hash, flows[i]);
    const DistinctInput reply = input_of_flow(hash, back);
    if (reply.value == own.value && reply.digest != own.digest &&
        std::ranges::binary_search(inputs, reply.identity(), {}, &DistinctInput::identity)) {
      ++joined;
    }
  }
  return 10 * joined > sampled;
}

using InputWeight = double (*)(const DistinctInput&);
double weigh_alike(const DistinctInput& /*input*/) { return 1; }
double weigh_flows(const DistinctInput& input) { return input.flows; }
double weigh_bytes(const DistinctInput& input) { return input.bytes; }

WeightedInputs weighted(const DistinctInputs& inputs, InputWeight weigh, std::uint32_t buckets) {
  std::vector<double> weights(inputs.size());
  std::ranges::transform(inputs, weights.begin(), weigh);
  return {std::move(weights), buckets};
}

/// One measure of the load, under the real hash and under an ideal one.
struct WeighedBuckets {
  BucketLoad summary;
  std::vector<double> loads;  ///< of each path, or of each bucket that is not empty
  std::vector<double> ideal_by_rank;

  /// Paths of equal load take their ranks in order.
  double ideal_of_path(std::size_t path) const {
    std::size_t rank = 0;
    for (std::size_t other = 0; other < loads.size(); ++other) {
      if (std::pair(loads[other], path) > std::pair(loads[path], other)) ++rank;
    }
    return ideal_by_rank[rank];
  }
};

/// The inputs' values are their buckets by now, in order.
WeighedBuckets weigh_buckets(const JudgeRequest& request, const DistinctInputs& inputs,
                             InputWeight weigh) {
  std::vector<double> loads(request.has_paths() ? request.buckets : 0);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    if (!request.has_paths() && (i == 0 || inputs[i].value != inputs[i - 1].value)) {
      loads.push_back(0);
    }
    (request.has_paths() ? loads[inputs[i].value] : loads.back()) += weigh(inputs[i]);
  }
  const WeightedInputs weights = weighted(inputs, weigh, request.buckets);
  auto ideal = weights.ideal_loads(request.has_paths() ? request.buckets : 1);
  BucketLoad summary{std::accumulate(loads.begin(), loads.end(), 0.0), std::ranges::max(loads),
                     ideal.by_rank.front(), ideal.busiest_95};
  const double margin = request.has_paths() ? most_path_excess : most_bucket_excess;
  summary.off = summary.busiest > margin * summary.ideal_busiest &&
                weights.chance_of_load(summary.busiest) <= false_alarms_per_test;
  return {summary, std::move(loads), std::move(ideal.by_rank)};
}

void judge_empty_buckets(Judged& result, const DistinctInputs& by_bucket) {
  const auto used = static_cast<double>(distinct_values(by_bucket));
  const auto inputs = static_cast<double>(by_bucket.size());
  const double buckets = result.request.buckets;
  const double ideal = ideal_buckets_used(inputs, buckets);
  result.non_empty_fraction = used / buckets;
  result.ideal_non_empty_fraction = ideal / buckets;
  result.too_many_empty = used < least_used_share * ideal &&
                          chance_of_using_at_most(used, inputs, buckets) <= false_alarms_per_test;
}

void judge_loads(Judged& result, const DistinctInputs& by_bucket) {
  const JudgeRequest& request = result.request;
  const WeighedBuckets flows = weigh_buckets(request, by_bucket, weigh_flows);
  const WeighedBuckets bytes = weigh_buckets(request, by_bucket, weigh_bytes);
  const bool flows_are_inputs = flows.summary.total == static_cast<double>(by_bucket.size());
  result.flows = flows.summary;
  result.bytes = bytes.summary;
  result.bytes.off &= request.has_paths();  // a table holds keys, whatever their traffic
  result.inputs =
      flows_are_inputs ? flows.summary : weigh_buckets(request, by_bucket, weigh_alike).summary;
  for (std::size_t path = 0; request.has_paths() && path < request.buckets; ++path) {
    result.paths.push_back({flows.loads[path], flows.ideal_of_path(path), bytes.loads[path],
                            bytes.ideal_of_path(path)});
  }
}

void find_large_flows(Judged& result, const DeployedHash& hash, const JudgedFlows& flows) {
  std::vector<double> sizes;
  sizes.reserve(flows.size());
  for (const Judge::Flow& flow : flows) {
    JudgedPath& path = result.paths[hash(hash.input(flow.tuple)) % result.request.buckets];
    path.largest_flow = std::max(path.largest_flow, flow.bytes);
    sizes.push_back(flow.bytes);
  }
  std::ranges::sort(sizes, std::greater{});
  for (double sum = 0; sum < result.bytes.total / 2;) sum += sizes[result.large_flows++];
}

// Takes away one cause after another, and blames the first whose removal halves the excess that an
// ideal hash leaves on the busiest path.
void explain_paths(Judged& result, const JudgedFlows& flows, const RssKey& key) {
  const std::uint32_t paths = result.request.buckets;
  const BucketLoad& traffic = result.traffic();
  const auto excess = [&](double load, const BucketLoad& among) {
    return result.imbalance(load, among) - 1;
  };
  result.ideal_on_all_fields = traffic.ideal_busiest;
  double by_flows = result.flows.ideal_busiest;
  if (!result.request.has_all_fields()) {
    const auto whole = distinct_inputs(DeployedHash({result.request.hash, paths}, key), flows);
    by_flows = weighted(whole, weigh_flows, paths).ideal_loads(1).by_rank.front();
    result.ideal_on_all_fields =
        result.bytes.total > 0 ? weighted(whole, weigh_bytes, paths).ideal_loads(1).by_rank.front()
                               : by_flows;
  }
  const double half = excess(traffic.ideal_busiest, traffic) / 2;
  if (excess(result.ideal_on_all_fields, traffic) < half) {
    result.ideal_cause = Judged::Cause::fields;
  } else if (excess(by_flows, result.flows) < half) {
    result.ideal_cause = Judged::Cause::large_flows;
  } else {
    result.ideal_cause = Judged::Cause::few_flows;
  }
}

void sort_into_buckets(DistinctInputs& inputs, std::uint32_t buckets) {
  for (DistinctInput& input : inputs) input.value %= buckets;
  std::ranges::sort(inputs, {}, [](const DistinctInput& input) { return input.value; });
}

// The fields are to blame if all of them would halve the ideal maximum load.
void explain_table(Judged& result, const JudgedFlows& flows, const RssKey& key) {
  const JudgeRequest all_fields{result.request.hash, result.request.buckets};
  DistinctInputs whole = distinct_inputs(DeployedHash(all_fields, key), flows);
  sort_into_buckets(whole, all_fields.buckets);
  result.ideal_on_all_fields = weigh_buckets(all_fields, whole, weigh_flows).summary.ideal_busiest;
  if (result.flows.ideal_busiest > 2 * result.ideal_on_all_fields) {
    result.ideal_cause = Judged::Cause::fields;
  }
}

void judge_flows(Judged& result, const JudgedFlows& flows, const RssKey& key) {
  const JudgeRequest& request = result.request;
  const DeployedHash hash(request, key);
  DistinctInputs inputs = distinct_inputs(hash, flows);
  result.values = distinct_values(inputs);
  result.joins_replies = joins_replies(hash, flows, inputs);
  sort_into_buckets(inputs, request.buckets);
  judge_empty_buckets(result, inputs);
  judge_loads(result, inputs);
  inputs = DistinctInputs();
  if (request.has_paths()) {
    find_large_flows(result, hash, flows);
    explain_paths(result, flows, key);
  } else if (!request.has_all_fields()) {
    explain_table(result, flows, key);
  }
}

}  // namespace

Judged::Cause Judged::cause() const {
  if (off()) return Cause::hash;
  if (paths.empty()) return ideal_cause;
  if (imbalance(traffic().busiest, traffic()) <= uneven_paths) return Cause::none;
  // A margin, since an ideal hash passes its own 95th percentile by a little now and then.
  return traffic().busiest > 1.1 * traffic().ideal_busiest_95 ? Cause::unlucky : ideal_cause;
}

bool Judged::uneven_when_ideal() const {
  if (paths.empty()) return ideal_cause != Cause::none;
  return imbalance(traffic().ideal_busiest, traffic()) > uneven_paths;
}

Judge::Judge(std::span<const JudgeRequest> requests, const std::optional<RssKey>& key,
             std::size_t limit)
    : requests_(requests.begin(), requests.end()), key_(key), limit_(limit) {}

void Judge::add(const FlowTotal& flow) {
  if (requests_.empty()) return;
  if (flows_.size() == limit_) {
    truncated_ = true;
    return;
  }
  has_repeats_ |= flow.returned;
  flows_.push_back({flow.tuple, static_cast<double>(flow.bytes)});
}

std::vector<Judged> Judge::finish() {
  if (has_repeats_) merge_returned_flows(flows_);
  std::vector<Judged> all;
  for (const JudgeRequest& request : requests_) {
    all.push_back({request, key_.has_value(), truncated_});
    if (!flows_.empty()) judge_flows(all.back(), flows_, key_.value_or(default_rss_key));
  }
  flows_.clear();
  return all;
}

}  // namespace flowtab::audit
