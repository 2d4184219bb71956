#include "dataplane/decode/packet_counts.hpp"

#include <algorithm>

namespace flowtab {

void InputHints::count(const Cause& cause, std::uint64_t times) {
  using Entry = decltype(causes)::value_type;
  auto* entry = std::ranges::find(causes, cause, &Entry::first);
  if (entry == causes.end()) {
    entry = std::ranges::min_element(causes, {}, &Entry::second);
    const std::uint64_t paid = std::min(times, entry->second);
    for (Entry& each : causes) each.second -= paid;
    times -= paid;
    if (times != 0) entry->first = cause;
  }
  entry->second += times;
}

InputHints& InputHints::operator+=(const InputHints& other) {
  for (const auto& [cause, times] : other.causes) count(cause, times);
  filtered_tagged += other.filtered_tagged;
  filtered_tunnelled += other.filtered_tunnelled;
  doubled.take_if_worse(other.doubled);
  return *this;
}

PacketCounts& PacketCounts::operator+=(const PacketCounts& other) {
  total += other.total;
  non_ip += other.non_ip;
  malformed += other.malformed;
  filtered += other.filtered;
  duplicates += other.duplicates;
  orphan_fragments += other.orphan_fragments;
  hints += other.hints;
  return *this;
}

}  // namespace flowtab
