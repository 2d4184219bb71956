#pragma once

#include <atomic>
#include <optional>
#include <span>

#include "flowtable/memory/page_array.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// A packet's timestamp, and the stream's clock at that packet.
struct AnswerTime {
  std::uint64_t time;
  std::int64_t clock;
};

/// DNS answers in the order in which they came, in a ring of slots: a name takes one for each 40
/// bytes, and each of its keys one more. The keys of a hash bucket are chained, the newest first.
///
/// One thread appends at a time. Any number read without a lock, and check afterwards that what
/// they read had not been overwritten.
class AnswerLog {
 public:
  struct Size {
    std::size_t slots;  ///< a power of two
    /// A reader sees only the last so many slots as of its own clock. The rest of the ring keeps
    /// those in place while the writer is ahead, so that its lead changes no result.
    std::size_t kept;
  };

  struct Found {
    AnswerTime when;
    std::uint64_t name_at;
    std::uint8_t name_size;
  };

  explicit AnswerLog(Size size);
  void prefault();

  // The writer's side.

  static std::size_t slots_for(std::size_t name_size, std::size_t keys) {
    return ((name_size + text_bytes - 1) / text_bytes) + keys;
  }
  /// Whether at most `most` slots will have been filled after `since`, with `more` new ones.
  bool has_room(std::size_t more, std::size_t most, std::int64_t since) const;
  /// For up to 128 keys. Returns how many keys no older than `stale` it has pushed out.
  unsigned append(std::string_view name, std::span<const std::uint64_t> keys, AnswerTime when,
                  std::uint64_t stale);

  // For any thread.

  bool empty() const { return end_.load(std::memory_order_relaxed) == first_position; }
  [[gnu::always_inline]] void prefetch(std::uint64_t key) const {
    __builtin_prefetch(&heads_[key & (heads_.size() - 1)]);
  }
  /// Loads the newest key of the bucket, which `prefetch` should have loaded a while before.
  [[gnu::always_inline]] void prefetch_newest(std::uint64_t key) const {
    const Slot& newest = slot(head_of(key));
    __builtin_prefetch(&newest.stamp);
    __builtin_prefetch(&newest.words.back());
  }
  bool may_hold(std::uint64_t key) const {
    return !empty() && (marks_of(key) & ~head_of(key)) == 0;
  }
  /// The last to come of the key's answers that are in neither way later than `limit`.
  std::optional<Found> find(std::uint64_t key, AnswerTime limit) const;
  /// False if it has been overwritten since.
  bool read_name(const Found& found, ShortText<254>& name) const;

 private:
  static constexpr std::size_t text_bytes = 40;
  /// So far from 0, which is an empty bucket, that it reads as overwritten long ago.
  static constexpr std::uint64_t first_position = std::uint64_t{1} << 32;

  struct Key {
    std::uint64_t key;
    std::uint64_t time;
    /// Jumps of 1, 3, 7... keys (Myers, An applicative random-access stack) find a time among the
    /// many answers for one address in logarithmic steps. This is the least time that one skips.
    std::uint64_t earliest;
    std::uint32_t to_previous;  ///< distances in slots
    std::uint32_t to_jump;
    std::uint32_t level;
    std::uint16_t to_name;
    std::uint16_t name_size;
  };
  using Text = std::array<char, text_bytes>;
  using Words = std::array<std::uint64_t, text_bytes / 8>;

  struct Slot {
    std::uint64_t stamp;  ///< twice the clock, plus 1 for a Key
    Words words;
  };

  /// A bucket's head is the position of its newest key, under a Bloom filter of all its keys. That
  /// spares most records without a name the walk along the chain.
  static constexpr unsigned position_bits = 48;
  static std::uint64_t position_in(std::uint64_t head) {
    return head & ((std::uint64_t{1} << position_bits) - 1);
  }
  static std::uint64_t marks_of(std::uint64_t key) {
    constexpr std::uint64_t first = std::uint64_t{1} << position_bits;
    return (first << (key >> 32 & 15)) | (first << (key >> 36 & 15));
  }
  std::uint64_t head_of(std::uint64_t key) const {
    return std::atomic_ref(heads_[key & (heads_.size() - 1)]).load(std::memory_order_relaxed);
  }

  Slot& slot(std::uint64_t position) const { return slots_[position & (slots_.size() - 1)]; }
  std::int64_t clock_at(std::uint64_t position) const;
  template <class Content>
  Content read(std::uint64_t position) const;
  bool is_intact(std::uint64_t position) const;
  bool is_kept(std::uint64_t position, std::int64_t clock) const;
  void chain(Key& key, std::uint64_t position, std::uint64_t previous) const;

  std::size_t kept_;
  mutable flowtable::PageArray<Slot> slots_;  // std::atomic_ref takes nothing const
  mutable flowtable::PageArray<std::uint64_t> heads_;
  alignas(64) std::atomic<std::uint64_t> claimed_{
      first_position};                              // moves before slots are written
  std::atomic<std::uint64_t> end_{first_position};  // and this one after
};

}  // namespace flowtab
