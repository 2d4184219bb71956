#include "dataplane/decode/duplicates.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace flowtab {

std::uint64_t packet_fingerprint(const Cursor& ip) {
  const bool ipv6 = ip.u8(0) >> 4 == 6;
  std::array<std::uint8_t, 128> stable{};
  const std::size_t fixed = ipv6 ? 40 : 20;
  std::memcpy(stable.data(), ip.data(), std::min(fixed, ip.captured()));
  if (ipv6) {
    stable[0] = stable[1] = stable[7] = 0;
  } else {
    stable[1] = stable[8] = stable[10] = stable[11] = 0;
  }
  Cursor rest = ip;
  rest.skip(ipv6 ? fixed : std::size_t{4} * (ip.u8(0) & 0x0fU));
  // A snap length cuts copies with different tags at different bytes.
  const bool cut = rest.captured() < rest.on_wire();
  const std::size_t size = std::min<std::size_t>(rest.captured(), cut ? 20 : 80);
  std::copy_n(rest.data(), size, &stable[fixed]);
  return XXH3_64bits(stable.data(), fixed + size);
}

// A quarter of a million slots hold the default window at 14 million packets a second.
RecentPackets::RecentPackets(std::uint64_t window_ns)
    : window_ticks_((window_ns >> tick_shift) + 1), buckets_(std::size_t{1} << 15) {}

bool RecentPackets::is_copy(std::uint64_t fingerprint, std::uint64_t time) {
  constexpr std::uint64_t time_mask = (std::uint64_t{1} << time_bits) - 1;
  const std::uint64_t ours = (fingerprint & ~time_mask) | ((time >> tick_shift) & time_mask);
  Bucket& bucket = buckets_[fingerprint % buckets_.size()];
  for (;;) {
    std::atomic<std::uint64_t>* victim = nullptr;
    std::uint64_t victim_value = 0;
    std::uint64_t victim_age = 0;
    for (auto& slot : bucket.slots) {
      const std::uint64_t value = slot.load(std::memory_order_relaxed);
      std::uint64_t age = std::min((ours - value) & time_mask, (value - ours) & time_mask);
      if (value == 0) age = time_mask;
      if ((value ^ ours) >> time_bits == 0) {
        if (age <= window_ticks_) return true;
        age = time_mask + 1;
      }
      if (victim == nullptr || age > victim_age) {
        victim = &slot;
        victim_value = value;
        victim_age = age;
      }
    }
    // Two threads with copies of one packet choose the same slot, and the loser looks again.
    if (victim->compare_exchange_strong(victim_value, ours, std::memory_order_relaxed))
      return false;
  }
}

}  // namespace flowtab
