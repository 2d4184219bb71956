#pragma once

#include <memory>
#include <span>
#include <vector>

#include "record/five_tuple.hpp"
#include "support/temporary_file.hpp"

namespace flowtab {

/// A record whose packets are to be extracted. One key's records never overlap in the stream, so
/// they are the frame `first_frame` and the next ones with its key, `packets` in all.
struct WantedRecord {
  std::uint64_t first_frame;
  std::uint64_t packets;
  std::uint64_t first_time;
  FiveTuple tuple;
};

/// Takes records in any order, and gives them back by their first frames. Beyond `most_held` they
/// wait in sorted runs in a temporary file. Throws Failure.
class WantedRecords {
 public:
  explicit WantedRecords(std::size_t most_held = 1 << 18) : most_held_(most_held) {}

  void add(const WantedRecord& record);
  std::uint64_t added() const { return added_; }

  /// Call once, after the last `add` and before the members below.
  void sort();

  bool empty() const { return runs_.empty(); }
  const WantedRecord& front() const { return runs_.front().ahead.front(); }
  void pop();

 private:
  struct Run {
    std::span<WantedRecord> room;   // its share of `held_`
    std::span<WantedRecord> ahead;  // the part of that still to be given
    std::uint64_t next;             // in the file, counted in records
    std::uint64_t end;

    std::uint64_t first_frame() const { return ahead.front().first_frame; }
  };

  void spill();
  void refill(Run& run) const;

  std::size_t most_held_;
  std::uint64_t added_ = 0;
  std::vector<WantedRecord> held_;
  std::unique_ptr<TemporaryFile> file_;
  std::vector<Run> runs_;  // a heap, with the earliest on top
};

}  // namespace flowtab
