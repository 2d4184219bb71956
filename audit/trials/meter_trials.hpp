#pragma once

// Trials of the meter's own table and Bloom filter, at their true size however few the keys are.

#include "audit/trials/trials.hpp"

namespace flowtab::audit {

/// The table of one IP version, as `--capacity` and `--choices` make it.
struct MeterTable {
  std::uint64_t capacity = 0;
  unsigned choices = 2;

  /// No core holds more than 2^26 flows, so a larger capacity is several tables.
  std::uint32_t core_capacity() const;
  std::uint32_t buckets() const;

  /// What one filling costs, in keys: a large table takes time even when it stays empty.
  std::uint64_t work(std::size_t keys) const;
  /// Fewer for tables so large that one for each thread would exhaust the memory.
  unsigned threads(unsigned available) const;
};

template <std::size_t N>
using KeyRun = std::span<const flowtable::Key<N>>;

/// The latest distinct keys of one IP version. They wait for the end of the trace, because its peak
/// decides the table to try.
template <std::size_t N>
class KeptKeys {
 public:
  explicit KeptKeys(std::size_t limit) : limit_(limit) {}

  void add(const flowtable::Key<N>& key) {
    if (keys_.size() < limit_) {
      keys_.push_back(key);
    } else {
      keys_[seen_ % limit_] = key;
    }
    ++seen_;
  }

  /// Puts them in their order of appearance. Call once, after the last key.
  KeyRun<N> finish() {
    std::ranges::rotate(keys_, keys_.begin() + static_cast<std::ptrdiff_t>(seen_ % limit_));
    return keys_;
  }

  std::uint64_t seen() const { return seen_; }

 private:
  std::size_t limit_;
  std::uint64_t seen_ = 0;
  std::vector<flowtable::Key<N>> keys_;
};

/// Runs of keys that each fill the table; the last reaches back into the one before. Fewer keys
/// make one run, and a handful none.
template <std::size_t N>
std::vector<KeyRun<N>> runs_of(KeyRun<N> keys, const MeterTable& table) {
  if (keys.size() < least_trial_keys) return {};
  const std::size_t size = std::min<std::size_t>(keys.size(), table.core_capacity());
  std::vector<KeyRun<N>> runs;
  for (std::size_t first = 0; first < keys.size(); first += size) {
    runs.push_back(keys.subspan(std::min(first, keys.size() - size), size));
  }
  return runs;
}

/// The fullest bucket's load, the share of keys beyond their bucket's slots, and the share that the
/// filter took for known ones.
std::vector<Metric> meter_metrics(std::size_t keys, const MeterTable& table);

/// In the order of `meter_metrics`. Draws its functions and places keys as ChoiceTable does, but
/// keeps only the buckets' loads, up to 255. The keys must fit the table.
template <std::size_t N>
std::array<double, 3> fill_meter(KeyRun<N> keys, const MeterTable& table, flowtable::Family family,
                                 flowtable::RandomSource& random);

/// Every family on every run. A table that takes over twice the work of `sample` keys gets fewer
/// seeds, to take no longer, but at least four.
template <std::size_t N>
TrialSet try_meter(KeyRun<N> keys, const MeterTable& table, std::uint32_t sample,
                   const TrialOptions& options);

/// What a packet costs the meter on this machine, with tabulation, when these flows are in its
/// table. Capture and decoding come on top.
template <std::size_t N>
double nanoseconds_per_packet(KeyRun<N> keys, const MeterTable& table);

}  // namespace flowtab::audit
