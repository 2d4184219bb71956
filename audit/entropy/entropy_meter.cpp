#include "audit/entropy/entropy_meter.hpp"

#include <cmath>

#include "audit/entropy/context_tables.hpp"

namespace flowtab::audit {
namespace {

// Its 2^39 pairs are expected to hold a collision in any field of up to 39 bits.
constexpr std::size_t reservoir_size = 1 << 20;
constexpr std::size_t max_timeline_points = 256;  // about two pixels each in the chart

std::uint64_t value_of(const FiveTuple& key, Field field) {
  const auto address = [&](const Address& bytes) {
    return context_of(key.ipv6 ? 6 : 4, load_le<Uint128>(bytes.data()));
  };
  const std::array<std::uint64_t, field_count> values{key.proto, address(key.src), address(key.dst),
                                                      key.dst_port, key.src_port};
  return values[field];
}

FieldEntropy from_frequencies(std::span<const FiveTuple> sample, Field field) {
  std::vector<std::uint64_t> values;
  values.reserve(sample.size());
  for (const FiveTuple& key : sample) values.push_back(value_of(key, field));
  std::ranges::sort(values);
  double squares = 0;
  double largest = 0;
  FieldEntropy entropy;
  for (auto run = values.begin(); run != values.end();) {
    const auto end = std::find_if(run, values.end(), [&](auto value) { return value != *run; });
    const double share = static_cast<double>(end - run) / static_cast<double>(values.size());
    squares += share * share;
    largest = std::max(largest, share);
    entropy.shannon_bits += share * std::log2(1 / share);
    run = end;
  }
  entropy.renyi2_bits = std::log2(1 / squares);
  entropy.min_bits = std::log2(1 / largest);
  return entropy;
}

}  // namespace

void EntropyMeter::add(std::span<const NewFlow> flows) {
  for (std::size_t i = 0; i < flows.size(); ++i) {
    if (i + 1 < flows.size()) model_.prefetch(flows[i + 1].tuple);
    add_one(flows[i]);
  }
}

void EntropyMeter::add_one(const NewFlow& flow) {
  auto [bits, costs, is_reply] = model_.observe(flow.tuple);
  for (unsigned b = 0; b < bettor_count; ++b) {
    costs[b] += allowance_;
    ++keys_by_cost_[cost_in_steps(costs[b])][b];
  }
  const Stretch one{whole_.flows, 1, flow.time, flow.time, costs[plain]};
  for (unsigned f = 0; f < field_count; ++f) field_bits_[f] += bits[f];
  probability_sum_ += std::exp2(-one.bits);
  ipv6_flows_ += flow.tuple.ipv6 ? 1 : 0;
  whole_.extend(one);
  replies_ += is_reply ? 1 : 0;
  windows_.add({flow.tuple, one.bits, is_reply}, costs, flow.time);
  add_to_timeline(one);

  if (reservoir_.size() < reservoir_size) {
    reservoir_.push_back(flow.tuple);
  } else if (const std::uint64_t slot = reservoir_random_() % whole_.flows; slot < reservoir_size) {
    reservoir_[slot] = flow.tuple;
  }
}

void EntropyMeter::add_to_timeline(const Stretch& one) {
  if (timeline_.size() == max_timeline_points && timeline_.back().flows == flows_per_point_) {
    for (std::size_t i = 0; i < max_timeline_points / 2; ++i) {
      timeline_[i] = timeline_[2 * i];
      timeline_[i].extend(timeline_[(2 * i) + 1]);
    }
    timeline_.resize(max_timeline_points / 2);
    flows_per_point_ *= 2;
  }
  if (timeline_.empty() || timeline_.back().flows == flows_per_point_) timeline_.emplace_back();
  timeline_.back().extend(one);
}

// A quarter of the risk goes to the bet of everything, half to the bettors on the whole stream, and
// a quarter to the windows.
EntropyReport EntropyMeter::report() const {
  EntropyReport report;
  report.flows = whole_.flows;
  report.ipv6_flows = ipv6_flows_;
  report.replies = replies_;
  report.average_bits = report.upper_bound_bits = report.worst_window_bits = report.key_bits();
  if (whole_.flows == 0) return report;

  const auto flows = static_cast<double>(whole_.flows);
  report.average_bits =
      std::min(report.key_bits(), (whole_.bits - (2 * std::log2(risk_ / 4))) / flows);
  Steps bound = greatest_cost;
  for (unsigned b = 0; b < bettor_count; ++b) {
    std::vector<CostCount> costs;
    for (Steps cost = 0; cost <= greatest_cost; ++cost) {
      if (keys_by_cost_[cost][b] != 0) costs.push_back({cost, keys_by_cost_[cost][b]});
    }
    bound = least_refuted(costs, risk_ / 2 / static_cast<double>(bettor_count), bound);
  }
  report.upper_bound_bits = std::min(report.average_bits, in_bits(bound));
  const WindowSearch::Worst& worst = windows_.worst();
  report.worst_window_bits = std::min(report.upper_bound_bits, in_bits(worst.bound));
  report.worst_window = report.worst_window_bits < report.upper_bound_bits ? worst.stretch : whole_;
  // Keys of more bits than this are not predictable in any way that words could name.
  if (in_bits(worst.bound) < 52) report.causes = find_causes(worst.foreseen, worst.looked_at);

  // The mean of q_i is how often a key drawn from the model would collide with the real one.
  report.estimate_bits = std::min(report.upper_bound_bits, std::log2(flows / probability_sum_));
  report.field_sample = reservoir_.size();
  for (unsigned f = 0; f < field_count; ++f) {
    report.fields[f] = from_frequencies(reservoir_, static_cast<Field>(f));
    report.fields[f].share_bits = field_bits_[f] / flows;
  }
  report.timeline = timeline_;
  return report;
}

EntropyReport measure_entropy(std::span<const NewFlow> flows, double risk) {
  EntropyMeter meter(flows.size(), risk);
  meter.add(flows);
  return meter.report();
}

}  // namespace flowtab::audit
