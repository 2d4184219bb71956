#include "report/explorer/largest_records.hpp"

#include <algorithm>

#include "monitor/record_names.hpp"
#include "report/traffic/digest.hpp"
#include "support/selection.hpp"

namespace flowtab::report {
namespace {

[[gnu::flatten]] std::uint32_t tie_breaker(const FlowRecord& record) {
  static_assert(std::has_unique_object_representations_v<FiveTuple>);
  return static_cast<std::uint32_t>(
      XXH3_64bits_withSeed(&record.tuple, sizeof record.tuple, record.first_time));
}

std::uint8_t round_trip_class(bool measured, std::uint64_t time) {
  return static_cast<std::uint8_t>(measured ? RoundTrips::class_of(time) + 1 : 0);
}

}  // namespace

LargestRecords::LargestRecords(std::size_t capacity, bool biflow)
    : capacity_(capacity), biflow_(biflow), held_(capacity + (capacity / 2) + 1) {
  ranks_.reserve(held_.size());
}

std::optional<LargestRecords::Rank> LargestRecords::least() const {
  const std::lock_guard lock(mutex_);
  return least_;
}

void LargestRecords::add(Records records) {
  const std::optional<Rank> to_beat = least();
  std::vector<std::pair<Rank, const FlowRecord*>> candidates;
  for (const FlowRecord& record : records) {
    if (to_beat && record.all_bytes() < to_beat->bytes) continue;
    const Rank rank{record.all_bytes(), tie_breaker(record)};
    if (!to_beat || rank > *to_beat) candidates.emplace_back(rank, &record);
  }
  const std::lock_guard lock(mutex_);
  for (const auto& [rank, record] : candidates) {
    if (ranks_.size() == held_.size()) drop_surplus();
    hold(*record);
    ranks_.push_back(rank);
  }
}

void LargestRecords::hold(const FlowRecord& record) {
  const std::size_t place = ranks_.size();
  HeldRecord& held = held_[place];
  held.name_is_resolved = false;
  held.round_trips = {};
  held.ends = {};
  held.app = 0;
  held.tuple = record.tuple;
  held.service_port = service_of(record, biflow_).port;
  held.tcp_flags = record.tcp_flags | record.rev_tcp_flags;
  held.end_reason = record.end_reason;
  held.direction = record.direction;
  held.packets = {record.packets, record.rev_packets};
  held.bytes = {record.bytes, record.rev_bytes};
  held.first_time = record.first_time;
  held.last_time = record.last_time;
  if (!names_.empty()) names_[place].clear();
  if (record.details != nullptr) hold_details(record, place);
}

void LargestRecords::hold_details(const FlowRecord& record, std::size_t place) {
  HeldRecord& held = held_[place];
  const FlowDetails& details = *record.details;
  const bool has_names = has_details_of(record, group_names);
  if (const std::string_view name = name_of_server(record); !name.empty()) {
    names_.resize(held_.size());
    names_[place] = name;
    held.name_is_resolved = !has_names || details.names.server_name.empty();
  }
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

void LargestRecords::drop_surplus() {
  scratch_.resize(ranks_.size());
  std::ranges::transform(ranks_, scratch_.begin(), [](const Rank& rank) { return rank.bytes; });
  const std::uint64_t bytes = nth_greatest(scratch_, capacity_ - 1);
  std::size_t larger = 0;
  scratch_.clear();
  for (const Rank& rank : ranks_) {
    larger += static_cast<std::size_t>(rank.bytes > bytes);
    if (rank.bytes == bytes) scratch_.push_back(rank.hash);
  }
  const Rank last{bytes,
                  static_cast<std::uint32_t>(nth_greatest(scratch_, capacity_ - 1 - larger))};
  least_ = last;

  // Those of the surplus that stay take the places of those that go.
  std::size_t ties = capacity_;
  for (const Rank& rank : ranks_) ties -= static_cast<std::size_t>(rank > last);
  const auto stays = [&](const Rank& rank) {
    if (rank > last) return true;
    if (last > rank || ties == 0) return false;
    --ties;
    return true;
  };
  for (std::size_t place = 0, from = capacity_; place < capacity_; ++place) {
    if (stays(ranks_[place])) continue;
    while (!stays(ranks_[from])) ++from;
    held_[place] = held_[from];
    if (!names_.empty()) names_[place].swap(names_[from]);
    ranks_[place] = ranks_[from++];
  }
  ranks_.resize(capacity_);
}

std::span<const HeldRecord> LargestRecords::finish() {
  if (ranks_.size() > capacity_) drop_surplus();
  return {held_.data(), ranks_.size()};
}

}  // namespace flowtab::report
