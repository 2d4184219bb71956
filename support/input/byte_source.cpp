#include "support/input/byte_source.hpp"

#include <cstring>

namespace flowtab {

void ByteSource::refill(std::size_t wanted) {
  std::size_t size = window_.size();
  if (size != 0) std::memmove(buffer_.data(), window_.data(), size);
  if (wanted > buffer_.size()) buffer_.grow(wanted);
  window_ = {buffer_.data(), size};
  while (size < wanted && !ended_) {
    const std::size_t added = produce({buffer_.data() + size, buffer_.size() - size});
    ended_ = added == 0;
    size += added;
    window_ = {buffer_.data(), size};
  }
}

}  // namespace flowtab
