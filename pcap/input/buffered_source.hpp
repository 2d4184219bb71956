#pragma once

#include <cstring>

#include "flowtable/memory/page_array.hpp"
#include "pcap/input/byte_source.hpp"

namespace flowtab {

/// A source whose bytes must be copied in: a pipe, or a decompressor.
class BufferedSource : public ByteSource {
 private:
  /// Writes at least one byte, or returns 0 at the end. Throws Damage.
  virtual std::size_t produce(std::span<std::uint8_t> out) = 0;

  Bytes refill(std::size_t wanted) final {
    std::size_t size = window().size();
    if (size != 0) std::memmove(buffer_.data(), window().data(), size);
    if (wanted > buffer_.size()) buffer_.grow(wanted);
    while (size < wanted && !ended_) {
      const std::size_t added = produce({buffer_.data() + size, buffer_.size() - size});
      ended_ = added == 0;
      size += added;
    }
    return {buffer_.data(), size};
  }

  flowtable::PageArray<std::uint8_t> buffer_{std::size_t{256} << 10};  // stays in the L2 cache
  bool ended_ = false;
};

}  // namespace flowtab
