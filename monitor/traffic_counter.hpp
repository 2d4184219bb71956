#pragma once

#include <memory>
#include <mutex>

#include "monitor/traffic_counts.hpp"
#include "record/flow_record.hpp"
#include "support/steady_clock.hpp"

namespace flowtab {

/// Counts enriched records, and the parts of open flows, by direction and by label. A label is
/// known by its text, so its counts outlast a reload. For any thread.
class TrafficCounter {
 public:
  static constexpr std::size_t most_labels = 1 << 17;  ///< more than the Internet has ASes
  static constexpr std::size_t most_shown = 200;       ///< in each list, beside "other"
  /// So many labels get a series with their first packet. The other places are kept for labels
  /// that reach 1% of the labelled bytes, which are counted in "other" until then.
  static constexpr std::size_t first_series = 150;

  struct Options {
    bool by_direction;
    bool by_label;
  };

  explicit TrafficCounter(Options options, const Clock& clock = system_clock());
  ~TrafficCounter();

  void add(Records records);
  TrafficCounts read();

 private:
  struct Count {
    Traffic traffic;
    std::uint64_t bytes_before_second = 0;

    void add(const Traffic& more);
    void end_second(bool is_the_last);
  };
  class Labels;

  void follow_clock();

  const Clock& clock_;
  bool by_direction_;
  std::mutex mutex_;
  std::int64_t second_ = 0;
  std::array<Count, direction_names.size()> directions_{};
  std::unique_ptr<Labels> labels_;
};

}  // namespace flowtab
