#pragma once

#include <cstdint>
#include <string>

namespace flowtab {

/// The settings of a probe for a link. Each rests on a stated assumption, and none on the machine.
struct LinkPlan {
  /// Metering as docs/performance.md has it, with an allowance for a NIC's driver.
  static constexpr double ns_per_packet = 75;
  /// A worker that is busier cannot work off a burst.
  static constexpr double utilisation = 0.7;
  /// An assumption, which the plan states.
  static constexpr double flows_per_gigabit = 100'000;

  LinkPlan(double bits_per_second, unsigned frame_bytes);

  /// In MiB, for one port with this many queues and the default MTU.
  static std::uint64_t hugepage_mib(unsigned queues);

  double packets_per_second;
  unsigned workers;
  std::uint32_t capacity;
};

}  // namespace flowtab
