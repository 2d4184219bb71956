#pragma once

#include <map>
#include <unordered_map>
#include <vector>

#include "dataplane/meter/attempt_sampler.hpp"

namespace flowtab {

/// Where a target's attempts differ, the greatest holds.
enum class AttemptOutcome : std::uint8_t { silent, refused, answered };

struct Attempt {
  AttemptEvent first;
  AttemptOutcome outcome = AttemptOutcome::silent;
  bool heard_back = false;  ///< an answered one has not, if only its source's next packet tells
};

/// Pairs the meters' attempts with the packets that follow them, in windows of the packets' clock.
class AttemptOutcomes {
 public:
  /// An attempt waits for the rest of its window and this many more.
  static constexpr std::int64_t waiting_windows = 2;

  void take(const AttemptEvent& event);

  /// The window at whose end the earliest attempts have waited long enough, or INT64_MAX.
  std::int64_t next_due() const;

  /// Hands those over.
  std::vector<Attempt> settle();

 private:
  struct Place {
    std::int64_t window;
    std::vector<Attempt>* attempts;
    std::size_t index;
  };

  std::map<std::int64_t, std::vector<Attempt>> windows_;
  std::unordered_map<std::uint64_t, Place> conversations_;
  std::size_t waiting_ = 0;
  std::int64_t first_open_ = 0;
};

}  // namespace flowtab
