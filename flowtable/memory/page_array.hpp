#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <type_traits>
#include <utility>

namespace flowtable {

/// A zeroed array straight from the kernel. A page costs nothing until first touched, and then
/// comes from the toucher's NUMA node. Large arrays ask for transparent huge pages.
template <class T>
class PageArray {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  PageArray() = default;
  explicit PageArray(std::size_t size) { grow(size); }
  PageArray(PageArray&& other) noexcept { *this = std::move(other); }
  PageArray& operator=(PageArray&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    return *this;
  }
  ~PageArray() {
    if (data_ != nullptr) munmap(data_, mapped_bytes(size_));
  }

  /// Keeps the contents, and copies at most a megabyte; the address may change. Throws
  /// std::bad_alloc.
  void grow(std::size_t size) {
    const std::size_t bytes = mapped_bytes(size);
    if (data_ != nullptr && mapped_bytes(size_) < huge_page && bytes >= huge_page) {
      return move_to_huge_pages(size);
    }
    void* pages = data_ == nullptr ? mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                                   : mremap(data_, mapped_bytes(size_), bytes, MREMAP_MAYMOVE);
    if (pages == MAP_FAILED) throw std::bad_alloc();
    if (bytes >= huge_page) madvise(pages, bytes, MADV_HUGEPAGE);
    data_ = static_cast<T*>(pages);
    size_ = size;
  }

  /// Takes every page fault now, so that none happens on a packet path.
  void prefault() {
    // One access that writes: a read first would map the zero page, and fault a second time.
    auto* bytes = reinterpret_cast<volatile std::uint8_t*>(data_);
    for (std::size_t i = 0; i < size_ * sizeof(T); i += page) {
      __atomic_fetch_or(&bytes[i], 0, __ATOMIC_RELAXED);
    }
  }

  T& operator[](std::size_t i) { return data_[i]; }
  const T& operator[](std::size_t i) const { return data_[i]; }
  T* data() { return data_; }
  std::size_t size() const { return size_; }

 private:
  static constexpr std::size_t page = 4096;
  static constexpr std::size_t huge_page = std::size_t{2} << 20;

  // Small pages that were remapped would keep the first 2 MiB, which is used most, off a huge one.
  void move_to_huge_pages(std::size_t size) {
    PageArray larger(size);
    const auto* from = reinterpret_cast<const std::uint8_t*>(data_);
    std::size_t used = mapped_bytes(size_);
    static constexpr std::array<std::uint8_t, page> zeros{};
    while (used != 0 && std::memcmp(from + used - page, zeros.data(), page) == 0) used -= page;
    std::memcpy(static_cast<void*>(larger.data_), from, used);
    *this = std::move(larger);
  }

  // Linux aligns a mapping to huge pages when its length is a multiple of one.
  static std::size_t mapped_bytes(std::size_t size) {
    const std::size_t bytes = std::max<std::size_t>(size * sizeof(T), 1);
    const std::size_t unit = bytes >= huge_page / 2 ? huge_page : page;
    return (bytes + unit - 1) / unit * unit;
  }

  T* data_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace flowtable
