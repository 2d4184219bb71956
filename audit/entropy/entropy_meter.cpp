#include "audit/entropy/entropy_meter.hpp"

#include <cmath>
#include <numeric>

#include "audit/entropy/context_tables.hpp"

namespace flowtab::audit {
namespace {

constexpr std::size_t reservoir_size = 1 << 20;
constexpr std::size_t max_timeline_points = 256;

double bound(const Stretch& stretch, double risk) {
  return (stretch.bits - (2 * std::log2(risk))) / static_cast<double>(stretch.flows);
}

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

void Stretch::extend(const Stretch& next) {
  if (flows == 0) {
    *this = next;
    return;
  }
  flows += next.flows;
  bits += next.bits;
  end_time = next.end_time;
}

void EntropyMeter::add(const NewFlow& flow) {
  const FieldBits bits = model_.observe(flow.tuple);
  const Stretch one{whole_.flows, 1, flow.time, flow.time,
                    std::accumulate(bits.begin(), bits.end(), 0.0)};
  for (unsigned f = 0; f < field_count; ++f) field_bits_[f] += bits[f];
  probability_sum_ += std::exp2(-one.bits);
  ipv6_flows_ += flow.tuple.ipv6 ? 1 : 0;
  whole_.extend(one);
  block_.extend(one);
  if (block_.flows == block_flows) close_block();

  if (reservoir_.size() < reservoir_size) {
    reservoir_.push_back(flow.tuple);
  } else if (const std::uint64_t slot = reservoir_random_() % whole_.flows; slot < reservoir_size) {
    reservoir_[slot] = flow.tuple;
  }
}

void EntropyMeter::close_block() {
  blocks_.push_back(std::exchange(block_, {}));
  const Stretch& newest = blocks_.back();
  for (std::size_t i = 0; i < window_blocks.size(); ++i) {
    const std::size_t length = window_blocks[i];
    WindowSearch& search = searches_[i];
    search.bits += newest.bits;
    if (blocks_.size() < length) continue;
    const Stretch& oldest = blocks_[blocks_.size() - length];
    ++windows_tried_;
    if (search.bits < search.cheapest.bits) {
      search.cheapest = {oldest.first_flow, length * block_flows, oldest.start_time,
                         newest.end_time, search.bits};
    }
    search.bits -= oldest.bits;
  }

  if (timeline_.empty() || timeline_.back().flows >= flows_per_point_) timeline_.emplace_back();
  timeline_.back().extend(newest);
  if (timeline_.size() == max_timeline_points) {
    for (std::size_t i = 0; i < max_timeline_points / 2; ++i) {
      timeline_[i] = timeline_[2 * i];
      timeline_[i].extend(timeline_[(2 * i) + 1]);
    }
    timeline_.resize(max_timeline_points / 2);
    flows_per_point_ *= 2;
  }
  if (blocks_.size() == window_blocks.back()) blocks_.pop_front();
}

EntropyReport EntropyMeter::report() const {
  EntropyReport report;
  report.flows = whole_.flows;
  report.ipv6_flows = ipv6_flows_;
  const double key_bits = ipv6_flows_ != 0 ? 8.0 * ipv6_key : 8.0 * ipv4_key;
  report.upper_bound_bits = report.worst_window_bits = key_bits;
  if (whole_.flows == 0) return report;

  // Half of the risk goes to the whole stream, and the windows share the other half.
  report.upper_bound_bits = std::min(key_bits, bound(whole_, bound_risk / 2));
  report.worst_window_bits = report.upper_bound_bits;
  report.worst_window = whole_;
  for (const WindowSearch& search : searches_) {
    if (search.cheapest.flows == 0) continue;
    const double bits =
        bound(search.cheapest, bound_risk / 2 / static_cast<double>(windows_tried_));
    if (bits >= report.worst_window_bits) continue;
    report.worst_window_bits = bits;
    report.worst_window = search.cheapest;
  }

  // The mean of q_i is how often a key drawn from the model would collide with the real one.
  const auto flows = static_cast<double>(whole_.flows);
  report.estimate_bits = std::min(report.upper_bound_bits, std::log2(flows / probability_sum_));
  report.field_sample = reservoir_.size();
  for (unsigned f = 0; f < field_count; ++f) {
    report.fields[f] = from_frequencies(reservoir_, static_cast<Field>(f));
    report.fields[f].share_bits = field_bits_[f] / flows;
  }
  report.timeline = timeline_;
  return report;
}

EntropyReport measure_entropy(std::span<const NewFlow> flows) {
  EntropyMeter meter(flows.size());
  for (const NewFlow& flow : flows) meter.add(flow);
  return meter.report();
}

}  // namespace flowtab::audit
