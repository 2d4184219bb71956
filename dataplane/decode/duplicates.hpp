#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <optional>
#include <vector>

#include "dataplane/decode/sighting.hpp"
#include "flowtable/memory/page_array.hpp"

namespace flowtab {

/// The packets of the last moments, for --dedup. Any number of threads share one.
///
/// An aggregate has the key of its first segment. If the segments came first, it follows their
/// lengths from one to the next. If it came first, its first segment shows where the others begin.
class RecentPackets {
 public:
  static constexpr std::uint32_t all = UINT32_MAX;

  explicit RecentPackets(std::uint64_t window_ns);

  /// How many bytes at the start of the payload were seen within the window, before or after this
  /// packet's time: `all` for a copy, and 0 for a new packet. Remembers the rest.
  std::uint32_t seen_before(const Sighting& packet);

  /// GCC drops a call that only prefetches, unless it is inlined first.
  [[gnu::always_inline]] void prefetch(const Sighting& packet) const {
    const Bucket& bucket = buckets_[packet.key % bucket_count];
    __builtin_prefetch(&bucket.slots, 1);
    __builtin_prefetch(&bucket.notes, 1);
  }

 private:
  // A slot has 36 bits of the key, and the time in ticks that wrap after 73 minutes.
  static constexpr int tick_shift = 14;
  static constexpr int time_bits = 28;
  static constexpr std::size_t bucket_count = 1 << 15;
  static constexpr std::size_t habit_count = 1 << 16;

  /// What is known of a first sighting besides its key.
  struct Note {
    std::uint64_t length : 20;
    std::uint64_t id : 16;
    std::uint64_t place : 12;
    std::uint64_t digest : 8;    ///< if `foreseen`, the number of segments
    std::uint64_t foreseen : 1;  ///< a later segment of an aggregate, whose `id` this has
    std::uint64_t seen_elsewhere : 1;
    std::uint64_t check : 6;  ///< of the slot, which another thread writes before the note
  };

  /// A word that threads share, in memory that comes zeroed. No order among them is needed.
  template <class T>
  struct Shared {
    std::uint64_t word;

    T load() { return std::bit_cast<T>(std::atomic_ref(word).load(std::memory_order_relaxed)); }
    void store(T value) {
      std::atomic_ref(word).store(std::bit_cast<std::uint64_t>(value), std::memory_order_relaxed);
    }
    bool replace(std::uint64_t old, std::uint64_t value) {
      return std::atomic_ref(word).compare_exchange_strong(old, value, std::memory_order_relaxed);
    }
  };

  struct alignas(128) Bucket {
    std::array<Shared<std::uint64_t>, 8> slots;
    std::array<Shared<Note>, 8> notes;
  };

  struct Found {
    Shared<std::uint64_t>* slot;  ///< null, as `home`, while another thread is storing it
    Shared<Note>* home;
    Note note;
  };

  /// The note of the key's sighting that `fits`. Without one, `fresh` is stored, if it is given.
  template <class Fits>
  std::optional<Found> find(std::uint64_t key, std::uint64_t time, const Note* fresh, Fits fits);
  static Note note_of(const Sighting& packet, std::uint32_t length);
  static bool may_repeat(const Sighting& packet, const Note& first);
  bool is_sent_again(const Sighting& packet, const Found& first);
  void foresee_segments(const Sighting& packet, std::uint32_t start, const Found& aggregate);
  std::uint32_t follow_segments(const Sighting& packet, std::uint32_t first_length);
  bool continues_datagrams(const Sighting& packet);

  std::uint64_t window_ticks_;
  flowtable::PageArray<Bucket> buckets_;
  /// For each flow and place: above 0 if its packets are copied to other places, and not there.
  std::vector<std::atomic<std::int16_t>> habits_;
  std::atomic<bool> splits_datagrams_ = false;
};

}  // namespace flowtab
