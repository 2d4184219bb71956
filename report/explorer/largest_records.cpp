#include "report/explorer/largest_records.hpp"

#include <algorithm>

#include "monitor/record_names.hpp"
#include "report/traffic/digest.hpp"

namespace flowtab::report {
namespace {

std::uint32_t tie_breaker(const FlowRecord& record) {
  static_assert(std::has_unique_object_representations_v<FiveTuple>);
  return static_cast<std::uint32_t>(
      XXH3_64bits_withSeed(&record.tuple, sizeof record.tuple, record.first_time));
}

std::uint8_t round_trip_class(bool measured, std::uint64_t time) {
  return static_cast<std::uint8_t>(measured ? RoundTrips::class_of(time) + 1 : 0);
}

}  // namespace

LargestRecords::LargestRecords(std::size_t capacity, bool biflow)
    : capacity_(capacity), biflow_(biflow) {
  held_.reserve(capacity);
  ranks_.reserve(capacity);
}

void LargestRecords::add(Records records) {
  for (const FlowRecord& record : records) {
    if (held_.size() < capacity_) {
      ranks_.push_back(
          {record.all_bytes(), tie_breaker(record), static_cast<std::uint32_t>(held_.size())});
      hold(record, held_.emplace_back());
      if (held_.size() == capacity_) std::ranges::make_heap(ranks_, std::greater{});
    } else if (record.all_bytes() >= ranks_.front().bytes) {
      const Rank rank{record.all_bytes(), tie_breaker(record), ranks_.front().slot};
      if (!(rank > ranks_.front())) continue;
      hold(record, held_[rank.slot]);
      std::ranges::pop_heap(ranks_, std::greater{});
      ranks_.back() = rank;
      std::ranges::push_heap(ranks_, std::greater{});
    }
  }
}

void LargestRecords::hold(const FlowRecord& record, HeldRecord& held) {
  held = {};
  held.tuple = record.tuple;
  held.service_port = service_of(record, biflow_).port;
  held.tcp_flags = record.tcp_flags | record.rev_tcp_flags;
  held.end_reason = record.end_reason;
  held.direction = record.direction;
  held.packets = {record.packets, record.rev_packets};
  held.bytes = {record.bytes, record.rev_bytes};
  held.first_time = record.first_time;
  held.last_time = record.last_time;
  if (record.details == nullptr) return;

  const FlowDetails& details = *record.details;
  const bool has_names = has_details_of(record, group_names);
  held.name = name_of_server(record);
  held.name_is_resolved = !held.name.empty() && (!has_names || details.names.server_name.empty());
  if (has_names) held.app = words_.number_of(details.names.app);
  if (has_details_of(record, group_tcp)) {
    held.round_trips = {round_trip_class(details.tcp.has_client_rtt, details.tcp.client_rtt),
                        round_trip_class(details.tcp.has_server_rtt, details.tcp.server_rtt)};
  }
  for (std::size_t side = 0; side < 2; ++side) {
    held.ends[side].label = words_.number_of(label_of_end(record, side));
    if (!has_details_of(record, group_geo)) continue;
    held.ends[side].country = words_.number_of(details.places[side].country.view());
    held.ends[side].asn = details.places[side].asn;
  }
}

std::vector<HeldRecord> LargestRecords::take() {
  std::ranges::sort(held_, {}, &HeldRecord::first_time);
  return std::move(held_);
}

}  // namespace flowtab::report
