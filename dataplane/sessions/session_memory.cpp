#include "dataplane/sessions/session_memory.hpp"

#include <bit>
#include <cstring>

namespace flowtab::zeek {
namespace {

constexpr std::size_t slab_bytes = SessionMemory::largest_block;
// Beyond the limit: a packet may open a slab of each size, and fill a few.
constexpr std::size_t spare_slabs = 64;

struct BlockSize {
  std::size_t index;
  std::size_t bytes;
};

// 32, 48, 64, 96, 128 and so on.
BlockSize block_size_for(std::size_t bytes) {
  const std::size_t whole = std::bit_ceil(std::max<std::size_t>(bytes, 32));
  const auto index = 2 * static_cast<std::size_t>(std::countr_zero(whole) - 5);
  return index != 0 && bytes <= whole / 4 * 3 ? BlockSize{index - 1, whole / 4 * 3}
                                              : BlockSize{index, whole};
}

}  // namespace

SessionMemory::SessionMemory(std::size_t limit)
    : limit_(limit), bytes_(limit + (spare_slabs * slab_bytes)) {}

std::uint32_t SessionMemory::take_empty_slab() {
  if (empty_.empty()) {
    if (slabs_.size() == bytes_.size() / slab_bytes) throw std::bad_alloc();
    slabs_.emplace_back();
    return static_cast<std::uint32_t>(slabs_.size() - 1);
  }
  const std::uint32_t number = empty_.back();
  empty_.pop_back();
  return number;
}

void* SessionMemory::do_allocate(std::size_t bytes, std::size_t /*alignment*/) {
  if (bytes > largest_block) throw std::bad_alloc();
  const BlockSize size = block_size_for(bytes);
  std::vector<std::uint32_t>& with_room = with_room_[size.index];
  if (with_room.empty()) {
    with_room.push_back(take_empty_slab());
    slabs_[with_room[0]] = {nullptr, static_cast<std::uint32_t>(slab_bytes / size.bytes), 0, 0};
  }
  Slab& slab = slabs_[with_room.back()];
  std::uint8_t* block = slab.first_free;
  if (block != nullptr) {
    std::memcpy(static_cast<void*>(&slab.first_free), block, sizeof slab.first_free);
  } else {  // those taken lie together at its start
    block = &bytes_[(with_room.back() * slab_bytes) + (slab.taken * size.bytes)];
  }
  if (++slab.taken == slab.blocks) with_room.pop_back();
  in_use_ += size.bytes;
  return block;
}

void SessionMemory::do_deallocate(void* block, std::size_t bytes, std::size_t /*alignment*/) {
  auto* start = static_cast<std::uint8_t*>(block);
  const auto number =
      static_cast<std::uint32_t>(static_cast<std::size_t>(start - bytes_.data()) / slab_bytes);
  const BlockSize size = block_size_for(bytes);
  std::vector<std::uint32_t>& with_room = with_room_[size.index];
  Slab& slab = slabs_[number];
  if (slab.taken == slab.blocks) {
    slab.place = static_cast<std::uint32_t>(with_room.size());
    with_room.push_back(number);
  }
  std::memcpy(start, static_cast<const void*>(&slab.first_free), sizeof slab.first_free);
  slab.first_free = start;
  in_use_ -= size.bytes;
  if (--slab.taken != 0) return;
  slabs_[with_room.back()].place = slab.place;
  with_room[slab.place] = with_room.back();
  with_room.pop_back();
  empty_.push_back(number);
}

}  // namespace flowtab::zeek
