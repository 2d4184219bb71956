#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>
#include <vector>

namespace flowtab {

/// Output under construction. Encoders ask for room, write through a pointer, and say where they
/// stopped.
class ByteBuffer {
 public:
  std::uint8_t* room_for(std::size_t bytes) {
    if (bytes_.size() < size_ + bytes) bytes_.resize(size_ + bytes);
    return bytes_.data() + size_;
  }
  void written_to(const std::uint8_t* end) {
    size_ = static_cast<std::size_t>(end - bytes_.data());
  }

  void append(std::string_view text) {
    if (!text.empty()) std::memcpy(room_for(text.size()), text.data(), text.size());
    size_ += text.size();
  }

  std::uint8_t* data() { return bytes_.data(); }
  std::size_t size() const { return size_; }
  std::string_view view() const { return {reinterpret_cast<const char*>(bytes_.data()), size_}; }
  void clear() { size_ = 0; }

 private:
  std::vector<std::uint8_t> bytes_;
  std::size_t size_ = 0;
};

}  // namespace flowtab
