#include "output/record_queue.hpp"

#include <bit>

namespace flowtab {
namespace {

// Exact below 16 packets, and then one for each doubling.
unsigned rank_of(const FlowRecord& record) {
  const std::uint64_t packets = record.all_packets();
  return static_cast<unsigned>(
      packets < 16 ? packets : std::min<std::uint64_t>(11 + std::bit_width(packets), 63));
}

}  // namespace

RecordQueue::RecordQueue(std::size_t limit, bool with_details)
    : limit_(limit), nodes_(limit), details_(with_details ? limit : 0) {}

std::uint64_t RecordQueue::bytes_for(std::size_t limit, bool with_details) {
  return limit * (sizeof(Node) + (with_details ? sizeof(FlowDetails) : 0));
}

void RecordQueue::add(const FlowRecord& record) {
  const unsigned rank = rank_of(record);
  if (record.merged_flows != 0 || (full() && rank <= lowest_rank())) {
    sums_.add(record);
    return;
  }
  if (full()) sums_.add(pop(lowest_rank()));

  const std::uint32_t node =
      free_list_ == none ? high_water_++ : std::exchange(free_list_, nodes_[free_list_].next);
  nodes_[node] = {record, none, arrivals_++};
  if (record.details != nullptr) {
    details_[node].copy_from(*record.details);
    nodes_[node].record.details = &details_[node];
  }
  Rank& queue = ranks_[rank];
  (queue.first == none ? queue.first : nodes_[queue.last].next) = node;
  queue.last = node;
  ranks_in_use_ |= std::uint64_t{1} << rank;
  ++size_;
}

const FlowRecord& RecordQueue::pop(unsigned rank) {
  const std::uint32_t node = ranks_[rank].first;
  ranks_[rank].first = std::exchange(nodes_[node].next, free_list_);
  free_list_ = node;
  if (ranks_[rank].first == none) ranks_in_use_ &= ~(std::uint64_t{1} << rank);
  if (--size_ == 0) {  // so that the next records lie side by side again
    free_list_ = none;
    high_water_ = 0;
  }
  return nodes_[node].record;
}

unsigned RecordQueue::lowest_rank() const {
  return static_cast<unsigned>(std::countr_zero(ranks_in_use_));
}

unsigned RecordQueue::oldest_rank() const {
  const auto age = [&](unsigned rank) { return arrivals_ - nodes_[ranks_[rank].first].arrival; };
  unsigned oldest = lowest_rank();
  for (unsigned rank = oldest; rank < rank_count; ++rank) {
    if (ranks_[rank].first != none && age(rank) > age(oldest)) oldest = rank;
  }
  return oldest;
}

void RecordQueue::shrink_to(std::size_t most) {
  const std::size_t most_sums = most / 2;
  while (size_ != 0 && size_ + std::min(sums_.size(), most_sums) > most) {
    sums_.add(pop(lowest_rank()));
  }
  sums_.coarsen_to(most - size_);
}

void RecordQueue::take_records(RecordBlock& block, std::size_t most) {
  while (size_ != 0 && block.size() < most) {
    const unsigned rank = oldest_rank();
    while (ranks_[rank].first != none && block.size() < most) block.add(pop(rank));
  }
}

void RecordQueue::take_sums(RecordBlock& block) {
  while (sums_.size() != 0) block.add(sums_.take());
}

}  // namespace flowtab
