#pragma once

#include <algorithm>
#include <cstdint>

namespace flowtab {

/// A total that never goes back, from readings of a counter that its owner may reset.
class RisingCount {
 public:
  std::uint64_t update(std::uint64_t reading) {
    // A small step back is no reset: i40e subtracts one register from others, read a moment apart.
    if (reading <= highest_ / 2) {
      before_resets_ += highest_;
      highest_ = 0;
    }
    highest_ = std::max(highest_, reading);
    return before_resets_ + highest_;
  }

 private:
  std::uint64_t before_resets_ = 0;
  std::uint64_t highest_ = 0;
};

}  // namespace flowtab
