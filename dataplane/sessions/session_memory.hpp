#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <memory_resource>
#include <string>
#include <vector>

#include "flowtable/memory/page_array.hpp"

namespace flowtab::zeek {

/// All that one core's sessions hold, in a fixed stretch of address space. A slab serves blocks of
/// one size, and any other size once it is empty, so a flood leaves nothing behind.
class SessionMemory final : public std::pmr::memory_resource {
 public:
  static constexpr std::size_t largest_block = 128 << 10;

  explicit SessionMemory(std::size_t limit);

  /// Whether less than this many eighths of the limit are in use. If so, there is room for all that
  /// one packet can ask for.
  bool has_room(std::size_t eighths = 8) const {
    return in_use_ < limit_ / 8 * eighths && slabs_.size() - empty_.size() < limit_ / largest_block;
  }
  std::size_t in_use() const { return in_use_; }
  std::size_t limit() const { return limit_; }

  /// Without arguments, a plain structure is left as it is found.
  template <class T, class... Arguments>
  T* make(Arguments&&... arguments) {
    void* place = allocate(sizeof(T), alignof(T));
    if constexpr (sizeof...(arguments) == 0) {
      return new (place) T;
    } else {
      return new (place) T(std::forward<Arguments>(arguments)...);
    }
  }
  template <class T>
  void destroy(T* object) {
    std::destroy_at(object);
    deallocate(object, sizeof(T), alignof(T));
  }

  struct Deleter {
    SessionMemory* memory;
    void operator()(auto* object) const { memory->destroy(object); }
  };
  template <class T>
  using Owned = std::unique_ptr<T, Deleter>;

 private:
  struct Slab {
    std::uint8_t* first_free;  ///< each free block starts with the address of the next
    std::uint32_t blocks;
    std::uint32_t taken;
    std::uint32_t place;  ///< in the list of those with room
  };

  void* do_allocate(std::size_t bytes, std::size_t alignment) override;
  void do_deallocate(void* block, std::size_t bytes, std::size_t alignment) override;
  bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }
  std::uint32_t take_empty_slab();

  std::size_t limit_;
  std::size_t in_use_ = 0;
  flowtable::PageArray<std::uint8_t> bytes_;
  std::vector<Slab> slabs_;
  std::vector<std::uint32_t> empty_;
  std::array<std::vector<std::uint32_t>, 25> with_room_;  // for each size
};

/// Empties a buffer, and gives its memory back.
inline void release(std::pmr::string& buffer) {
  buffer.clear();
  buffer.shrink_to_fit();
}

}  // namespace flowtab::zeek
