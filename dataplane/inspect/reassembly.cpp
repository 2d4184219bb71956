#include "dataplane/inspect/reassembly.hpp"

#include <algorithm>
#include <cstring>

namespace flowtab::inspect {

void Reassembly::clear() { contiguous_ = end_ = 0; }

void Reassembly::add(std::uint64_t offset, Bytes piece) {
  if (offset >= capacity || piece.empty()) return;
  const std::size_t stop = std::min<std::size_t>(offset + piece.size(), capacity);
  if (stop <= contiguous_) return;
  const std::size_t from = std::max<std::size_t>(offset, contiguous_);
  const std::size_t fresh = std::clamp(end_, from, stop);
  for (std::size_t at = from; at < fresh; ++at) {
    const std::uint8_t held = bytes_[at];
    const std::uint8_t offered = piece[at - offset];  // read in any case, so that vectors can do it
    bytes_[at] = present_[at] != 0 ? held : offered;
  }
  std::copy(piece.data() + (fresh - offset), piece.data() + (stop - offset), bytes_.data() + fresh);
  if (from == end_ && end_ == contiguous_) {  // in order, as most are
    contiguous_ = end_ = stop;
    return;
  }
  if (from > end_) std::fill(present_.data() + end_, present_.data() + from, 0);
  std::fill(present_.data() + from, present_.data() + stop, 1);
  end_ = std::max(end_, stop);
  const void* hole = std::memchr(present_.data() + contiguous_, 0, end_ - contiguous_);
  contiguous_ =
      hole == nullptr
          ? end_
          : static_cast<std::size_t>(static_cast<const std::uint8_t*>(hole) - present_.data());
}

void Reassembly::shift(std::int64_t distance) {
  const auto by = static_cast<std::size_t>(std::abs(distance));
  if (by >= (distance > 0 ? end_ : capacity)) {
    clear();
    return;
  }
  std::fill_n(present_.begin(), contiguous_, 1);
  const std::size_t kept = distance > 0 ? end_ - by : std::min(end_, capacity - by);
  for (std::uint8_t* array : {bytes_.data(), present_.data()}) {
    std::memmove(array + (distance > 0 ? 0 : by), array + (distance > 0 ? by : 0), kept);
  }
  if (distance < 0) std::fill_n(present_.begin(), by, 0);
  end_ = kept + (distance < 0 ? by : 0);
  contiguous_ = static_cast<std::size_t>(std::find(present_.data(), present_.data() + end_, 0) -
                                         present_.data());
}

ReassemblyPool::ReassemblyPool()
    : buffers_(std::make_unique_for_overwrite<Reassembly[]>(size)), slots_(size) {
  for (std::uint32_t slot = size; slot-- > 0;) free_.push_back(slot);
}

ReassemblyPool::Ticket ReassemblyPool::take(std::uint8_t account) {
  std::uint32_t slot = 0;
  if (free_.empty()) {
    const auto heaviest = std::ranges::max_element(held_) - held_.begin();
    while (slots_[next_victim_ % size].account != heaviest) ++next_victim_;
    slot = next_victim_++ % size;
    --held_[slots_[slot].account];
    misses_[slots_[slot].account] += slots_[slot].owes_name ? 1U : 0U;
  } else {
    slot = free_.back();
    free_.pop_back();
  }
  issued_ = std::max(issued_ + size, size);
  slots_[slot] = {issued_ + slot, account, false};
  ++held_[account];
  buffers_[slot].clear();
  return slots_[slot].ticket;
}

void ReassemblyPool::expect_name(Ticket ticket, std::uint8_t account) {
  Slot& slot = slots_[ticket % size];
  --held_[std::exchange(slot.account, account)];
  ++held_[account];
  slot.owes_name = true;
}

Reassembly* ReassemblyPool::find(Ticket ticket) {
  return ticket != 0 && slots_[ticket % size].ticket == ticket ? &buffers_[ticket % size] : nullptr;
}

void ReassemblyPool::give_back(Ticket& ticket) {
  if (find(ticket) != nullptr) {
    --held_[slots_[ticket % size].account];
    slots_[ticket % size] = {};
    free_.push_back(ticket % size);
  }
  ticket = 0;
}

}  // namespace flowtab::inspect
