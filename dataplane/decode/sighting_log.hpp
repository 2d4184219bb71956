#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

#include "flowtable/memory/page_array.hpp"
#include "flowtable/table/tag_bucket.hpp"

namespace flowtab {

/// The keys of the last quarter of a million sightings, each with its time and a `Note` of one
/// word. That is the default window at 14 million packets a second. At lower rates it still finds
/// a copy that is stored long after its original, as captures of several interfaces have them, so
/// it must not shrink with the rate.
///
/// The entries are written in a ring, and found through buckets of tags. A new key thus costs one
/// cache line of a small index, and only a repeated one reads its entry.
template <class Note>
class SightingLog {
 public:
  /// In memory that comes zeroed. Threads need no order among its words.
  class Entry {
   public:
    Note note() { return std::bit_cast<Note>(std::atomic_ref(note_).load(unordered)); }
    void set(Note note) {
      std::atomic_ref(note_).store(std::bit_cast<std::uint64_t>(note), unordered);
    }
    void forget() { std::atomic_ref(stamp_).store(0, unordered); }

   private:
    friend SightingLog;

    std::uint64_t stamp_;
    std::uint64_t note_;
  };

  /// Only a `shared` one may be used by several threads at once.
  SightingLog(std::uint64_t window_ns, bool shared)
      : window_ticks_((window_ns >> tick_shift) + 1),
        shared_(shared),
        buckets_(bucket_count),
        entries_(entry_count) {
    if (!shared) return;
    buckets_.prefault();
    entries_.prefault();
  }

  /// Keys further apart in time than this are never found.
  std::uint64_t reach_ns() const { return (window_ticks_ + 1) << tick_shift; }

  [[gnu::always_inline]] void prefetch(std::uint64_t key) const {
    __builtin_prefetch(&buckets_[key % bucket_count], 1);
  }

  /// Adds a key that is surely new, as most are. False leaves it to `find`.
  [[gnu::always_inline]] bool add_if_new(std::uint64_t key, std::uint64_t time, Note fresh) {
    Bucket& bucket = buckets_[key % bucket_count];
    if (shared_ || matches(bucket, key) != 0) return false;
    add_alone(bucket.slots[oldest(bucket)], key, time, fresh);
    return true;
  }

  /// The key's latest entry within the window, before or after `time`, whose note `fits`. Without
  /// one, `fresh` is added, if it is given.
  template <class Fits>
  [[gnu::always_inline]] Entry* find(std::uint64_t key, std::uint64_t time, const Note* fresh,
                                     Fits fits) {
    Bucket& bucket = buckets_[key % bucket_count];
    for (;;) {
      const Bucket seen = shared_ ? copy_of(bucket) : bucket;
      const unsigned way = oldest(seen);
      for (auto left = std::rotr(matches(seen, key), static_cast<int>(way)); left != 0;) {
        const auto newest = static_cast<unsigned>(std::bit_width(left)) - 1;
        left ^= static_cast<std::uint8_t>(1U << newest);
        const std::uint32_t number = seen.slots[(way + newest) % Bucket::size] % entry_count;
        if (!shared_ && latest_[number / run_length] + reach_ns() < time) break;
        Entry& entry = entries_[number];
        if (is_recent(entry, stamp_of(key, time)) && fits(entry.note())) return &entry;
      }
      if (fresh == nullptr) return nullptr;
      if (!shared_) {
        add_alone(bucket.slots[way], key, time, *fresh);
        return nullptr;
      }
      std::uint32_t old = seen.slots[way];
      // Two threads with copies of one packet choose the same slot, and the loser looks again.
      const std::uint32_t slot = write(reserve(), old, key, time, *fresh);
      if (std::atomic_ref(bucket.slots[way]).compare_exchange_strong(old, slot)) return nullptr;
    }
  }

 private:
  using Bucket = flowtable::detail::TagBucket;

  static constexpr auto unordered = std::memory_order_relaxed;
  static constexpr std::uint32_t bucket_count = 1 << 15;
  static constexpr std::uint32_t entry_count = 1 << 18;
  static constexpr std::uint32_t run_length = 512;

  // A slot has an entry's number, a tag, and a bit that flips each time the slot is written.
  static constexpr std::uint32_t lap_bit = 1U << 31;
  static constexpr std::uint32_t tag_mask = lap_bit - entry_count;
  // A stamp has the 36 bits of the key that the bucket and the tag leave, and the time in ticks
  // that wrap after 73 minutes.
  static constexpr int tick_shift = 14;
  static constexpr std::uint64_t time_mask = (1 << 28) - 1;

  static std::uint32_t tag_of(std::uint64_t key) {
    return static_cast<std::uint32_t>(key) * (entry_count / bucket_count) & tag_mask;
  }
  static std::uint64_t stamp_of(std::uint64_t key, std::uint64_t time) {
    return (key & ~time_mask) | ((time >> tick_shift) & time_mask);
  }

  [[gnu::always_inline]] static std::uint8_t matches(const Bucket& bucket, std::uint64_t key) {
    return static_cast<std::uint8_t>(match_tags(bucket, bucket, tag_of(key), tag_mask));
  }

  /// Slots are written in turn, so the next is the first whose lap is not that of slot 0.
  [[gnu::always_inline]] static unsigned oldest(const Bucket& bucket) {
    const unsigned alike = match_tags(bucket, bucket, bucket.slots[0] & lap_bit, lap_bit);
    return static_cast<unsigned>(std::countr_one(alike)) % Bucket::size;
  }

  static Bucket copy_of(Bucket& bucket) {
    Bucket copy;
    for (unsigned i = 0; i < Bucket::size; ++i) {
      copy.slots[i] = std::atomic_ref(bucket.slots[i]).load(std::memory_order_acquire);
    }
    return copy;
  }

  bool is_recent(Entry& entry, std::uint64_t ours) const {
    const std::uint64_t theirs = std::atomic_ref(entry.stamp_).load(unordered);
    return (theirs ^ ours) <= time_mask &&
           std::min((ours - theirs) & time_mask, (theirs - ours) & time_mask) <= window_ticks_;
  }

  /// Fills an entry, and returns the slot that replaces `old` for it.
  [[gnu::always_inline]] std::uint32_t write(std::uint32_t position, std::uint32_t old,
                                             std::uint64_t key, std::uint64_t time, Note note) {
    Entry& entry = entries_[position % entry_count];
    __builtin_prefetch(&entries_[(position + 64) % entry_count], 1);
    std::atomic_ref(entry.stamp_).store(stamp_of(key, time), unordered);
    entry.set(note);
    return (~old & lap_bit) | tag_of(key) | (position % entry_count);
  }

  [[gnu::always_inline]] void add_alone(std::uint32_t& slot, std::uint64_t key, std::uint64_t time,
                                        Note note) {
    const std::uint32_t number = written_++ % entry_count;
    latest_[number / run_length] = latest_time_ = std::max(latest_time_, time);
    slot = write(number, slot, key, time, note);
  }

  /// Each thread takes a run of entries at a time, and a new one before the ring comes round to it.
  std::uint32_t reserve() {
    thread_local std::uint32_t next = 0;
    if (next % run_length == 0 || reserved_.load(unordered) - next > entry_count / 8) {
      next = reserved_.fetch_add(run_length, unordered);
    }
    return next++;
  }

  std::uint64_t window_ticks_;
  bool shared_;
  flowtable::PageArray<Bucket> buckets_;
  flowtable::PageArray<Entry> entries_;
  // Apart from the members above, which threads read for each prefetch.
  alignas(64) std::uint32_t written_ = 0;
  std::atomic<std::uint32_t> reserved_ = 0;
  // Unless shared: the latest time up to the end of each run, which saves reading old entries.
  std::uint64_t latest_time_ = 0;
  std::array<std::uint64_t, entry_count / run_length> latest_{};
};

}  // namespace flowtab
