#pragma once

#include <atomic>
#include <vector>

#include "dataplane/decode/sighting.hpp"
#include "dataplane/decode/sighting_log.hpp"

namespace flowtab {

/// The packets of the last moments, for --dedup.
///
/// An aggregate has the key of its first segment. If the segments came first, it follows their
/// lengths from one to the next. If it came first, its first segment shows where the others begin.
class RecentPackets {
 public:
  static constexpr std::uint32_t all = UINT32_MAX;

  /// How threads call `seen_before`.
  enum class Callers : std::uint8_t { in_turn, at_once };

  RecentPackets(std::uint64_t window_ns, Callers callers);

  /// How many bytes at the start of the payload were seen within the window, before or after this
  /// packet's time: `all` for a copy, and 0 for a new packet. Remembers the rest. The packet's
  /// frame must still be there.
  std::uint32_t seen_before(const Sighting& packet);

  /// GCC drops a call that only prefetches, unless it is inlined first.
  [[gnu::always_inline]] void prefetch(const Sighting& packet) const { log_.prefetch(packet.key); }

 private:
  static constexpr std::size_t habit_count = 1 << 16;

  /// What is known of a first sighting besides its key.
  struct Note {
    std::uint64_t length : 20;
    std::uint64_t place : 12;
    std::uint64_t id : 16;
    std::uint64_t digest : 14;   ///< if `foreseen`, the number of segments
    std::uint64_t foreseen : 1;  ///< a later segment of an aggregate, whose `id` this has
    std::uint64_t seen_elsewhere : 1;
  };
  using Entry = SightingLog<Note>::Entry;

  static Note note_of(const Sighting& packet, std::uint32_t length);
  static bool may_repeat(const Sighting& packet, const Note& first);
  void add(std::uint64_t key, std::uint64_t time, Note note);
  std::uint32_t compare_with_earlier(const Sighting& packet);
  bool is_sent_again(const Sighting& packet, Entry& first);
  void foresee_segments(const Sighting& packet, std::uint32_t start, Entry& aggregate);
  std::uint32_t follow_segments(const Sighting& packet, std::uint32_t first_length);
  std::uint32_t seen_in_aggregate(const Sighting& packet);
  bool continues_datagrams(const Sighting& packet);

  SightingLog<Note> log_;
  /// For each flow and place: above 0 if its packets are copied to other places, and not there.
  std::vector<std::atomic<std::int16_t>> habits_;
  /// From this time on, no datagram belongs to an aggregate that has been seen.
  std::atomic<std::uint64_t> aggregates_end_ = 0;
};

}  // namespace flowtab
