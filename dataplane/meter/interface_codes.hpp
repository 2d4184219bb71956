#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <unordered_map>

namespace flowtab {

/// Fits the kernel's interface indexes, which have 31 bits, into the 16 of Frame::interface. A
/// small index is its code plus 1. Larger ones take the upper half of the codes in turn. For any
/// thread.
class InterfaceCodes {
 public:
  static InterfaceCodes& of_process() {
    static InterfaceCodes codes;
    return codes;
  }

  std::uint16_t code(std::uint32_t index) {
    if (index <= half) return static_cast<std::uint16_t>(index - 1);
    std::atomic<std::uint16_t>& hint = hints_[index % half];
    std::uint16_t place = hint.load(std::memory_order_relaxed);
    if (indexes_[place].load(std::memory_order_relaxed) != index) hint = place = find(index);
    return static_cast<std::uint16_t>(half + place);
  }

  std::uint32_t index(std::uint16_t code) const {
    const std::uint32_t large = code < half ? 0 : indexes_[code - half].load();
    return large != 0 ? large : code + 1U;
  }

 private:
  static constexpr std::uint32_t half = 1U << 15;

  std::uint16_t find(std::uint32_t index) {
    const std::lock_guard lock(mutex_);
    const auto [entry, is_new] = places_.try_emplace(index, next_);
    if (is_new) {
      places_.erase(indexes_[next_].exchange(index));
      next_ = static_cast<std::uint16_t>((next_ + 1U) % half);
    }
    return entry->second;
  }

  std::array<std::atomic<std::uint32_t>, half> indexes_{};
  std::array<std::atomic<std::uint16_t>, half> hints_{};  // spare each packet the lock
  std::mutex mutex_;
  std::unordered_map<std::uint32_t, std::uint16_t> places_;
  std::uint16_t next_ = 0;
};

}  // namespace flowtab
