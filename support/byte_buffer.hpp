#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string_view>

namespace flowtab {

/// Output under construction. Encoders ask for room, write through a pointer, and say where they
/// stopped.
class ByteBuffer {
 public:
  std::uint8_t* room_for(std::size_t bytes) {
    if (capacity_ < size_ + bytes) grow(std::max(size_ + bytes, 2 * capacity_));
    return data() + size_;
  }
  void written_to(const std::uint8_t* end) { size_ = static_cast<std::size_t>(end - data()); }

  void append(std::string_view text) {
    if (!text.empty()) std::memcpy(room_for(text.size()), text.data(), text.size());
    size_ += text.size();
  }

  std::uint8_t* data() const { return bytes_.get(); }
  std::size_t size() const { return size_; }
  std::string_view view() const { return {reinterpret_cast<const char*>(data()), size_}; }
  void clear() { size_ = 0; }

 private:
  void grow(std::size_t capacity) {
    auto larger = std::make_unique_for_overwrite<std::uint8_t[]>(capacity_ = capacity);
    std::copy_n(data(), size_, larger.get());
    bytes_ = std::move(larger);
  }

  std::unique_ptr<std::uint8_t[]> bytes_;
  std::size_t capacity_ = 0;
  std::size_t size_ = 0;
};

}  // namespace flowtab
