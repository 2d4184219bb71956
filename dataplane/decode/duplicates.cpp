#include "dataplane/decode/duplicates.hpp"

namespace flowtab {
namespace {

constexpr auto unordered = std::memory_order_relaxed;
constexpr std::uint32_t longest_noted = (1U << 20) - 1;
// Bounds the work for one packet. 64 KiB in segments of 536 bytes are 123.
constexpr std::uint32_t most_segments = 255;

constexpr auto no_sighting = [](const auto& /*note*/) { return false; };
constexpr auto any_sighting = [](const auto& /*note*/) { return true; };

}  // namespace

// A quarter of a million slots hold the default window at 14 million packets a second.
RecentPackets::RecentPackets(std::uint64_t window_ns)
    : window_ticks_((window_ns >> tick_shift) + 1), buckets_(bucket_count), habits_(habit_count) {
  buckets_.prefault();
}

template <class Fits>
[[gnu::always_inline]] inline auto RecentPackets::find(std::uint64_t key, std::uint64_t time,
                                                       const Note* fresh, Fits fits)
    -> std::optional<Found> {
  constexpr std::uint64_t time_mask = (std::uint64_t{1} << time_bits) - 1;
  const auto check_of = [](std::uint64_t slot) { return ((slot >> time_bits) ^ slot) & 63; };
  const std::uint64_t ours = (key & ~time_mask) | ((time >> tick_shift) & time_mask);
  const auto age_of = [&](std::uint64_t slot) {
    return std::min((ours - slot) & time_mask, (slot - ours) & time_mask);
  };
  Bucket& bucket = buckets_[key % bucket_count];
  for (;;) {
    std::array<std::uint64_t, 8> values;
    unsigned matching = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      values[i] = bucket.slots[i].load();
      matching |= unsigned{(values[i] ^ ours) >> time_bits == 0} << i;
    }
    for (; matching != 0; matching &= matching - 1) {
      const auto i = static_cast<std::size_t>(std::countr_zero(matching));
      if (age_of(values[i]) > window_ticks_) continue;
      const Note note = bucket.notes[i].load();
      // Another thread is storing the same packet at this moment.
      if (note.check != check_of(values[i]) && fresh != nullptr)
        return Found{nullptr, nullptr, *fresh};
      if (fits(note)) return Found{&bucket.slots[i], &bucket.notes[i], note};
    }
    if (fresh == nullptr) return std::nullopt;
    std::uint64_t oldest = 0;  // its age, and then its index
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      oldest = std::max(oldest, ((values[i] == 0 ? time_mask : age_of(values[i])) << 3) | i);
    }
    // Two threads with copies of one packet choose the same slot, and the loser looks again.
    const std::size_t victim = oldest & 7;
    if (bucket.slots[victim].replace(values[victim], ours)) {
      Note note = *fresh;
      note.check = check_of(ours) & 63;
      bucket.notes[victim].store(note);
      return std::nullopt;
    }
  }
}

auto RecentPackets::note_of(const Sighting& packet, std::uint32_t length) -> Note {
  return {std::min(length, longest_noted) & longest_noted,
          packet.id,
          packet.place & 0xfffU,
          packet.digest,
          0,
          0,
          0};
}

// Segmentation changes the identifier on the way, but a retransmission comes by the same place as
// the original, and has an identifier of its own there.
bool RecentPackets::may_repeat(const Sighting& packet, const Note& first) {
  const bool same_place = packet.place == first.place;
  const auto ids_on = static_cast<std::uint16_t>(packet.id - first.id);
  if (first.foreseen) return !same_place || ids_on < first.digest;
  if (same_place && ids_on != 0) return false;
  if (packet.kind == Sighting::Kind::udp_data && packet.length != first.length) {
    return !same_place || packet.id != 0;
  }
  const bool comparable =
      packet.digest != 0 && first.digest != 0 && (same_place || !packet.digest_is_local) &&
      (packet.length == first.length || std::min<std::uint64_t>(packet.length, first.length) >= 16);
  return !comparable || packet.digest == first.digest;
}

// Without identifiers, a packet that is sent again looks like one that a mirror port shows twice.
// It is the former where copies are known to come by other places.
bool RecentPackets::is_sent_again(const Sighting& packet, const Found& first) {
  constexpr int firm = 8;  // packets that a habit takes to turn
  std::atomic<std::int16_t>& habit = habits_[(packet.ends ^ first.note.place) % habit_count];
  const int before = habit.load(unordered);
  Note note = first.note;
  if (packet.place != note.place) {
    if (!note.seen_elsewhere && before < firm) {
      habit.store(static_cast<std::int16_t>(before + 1), unordered);
    }
    note.seen_elsewhere = 1;
    first.home->store(note);
    return false;
  }
  if (note.seen_elsewhere || before > 0) return true;
  if (before > -firm) habit.store(static_cast<std::int16_t>(before - 2), unordered);
  return false;
}

// The packet ends within an aggregate, whose part from `start` on was noted as `aggregate`.
void RecentPackets::foresee_segments(const Sighting& packet, std::uint32_t start,
                                     const Found& aggregate) {
  const std::uint32_t size = packet.length - start;
  const auto total = static_cast<std::uint32_t>(aggregate.note.length);
  Note note = aggregate.note;
  note.length = size & longest_noted;
  if (packet.kind == Sighting::Kind::udp_data) note.digest = 0;
  aggregate.home->store(note);

  if (packet.kind == Sighting::Kind::udp_data) {
    // Datagrams have no numbers: those that follow by this place make up the rest.
    const Note rest = note_of(packet, total - size);
    const auto old = find(packet.flow, packet.time, nullptr,
                          [&](const Note& each) { return each.place == packet.place; });
    if (old) old->slot->store(0);
    find(packet.flow, packet.time, &rest, no_sighting);
    if (!splits_datagrams_.load(unordered)) splits_datagrams_.store(true, unordered);
    return;
  }
  const std::uint32_t count = std::min((total + size - 1) / size, most_segments);
  if (!note.foreseen) note.digest = count & 0xff;
  note.foreseen = 1;
  for (std::uint32_t number = 1; number < count; ++number) {
    const std::uint32_t offset = number * size;
    note.length = (number + 1 == count ? total - offset : size) & longest_noted;
    find(packet.key_at(start + offset, size), packet.time, &note, no_sighting);
  }
}

// The packet is an aggregate whose first segment has been seen.
std::uint32_t RecentPackets::follow_segments(const Sighting& packet, std::uint32_t first_length) {
  const bool is_tcp = packet.kind == Sighting::Kind::tcp_data;
  std::uint32_t covered = first_length;
  for (unsigned count = 0; covered < packet.length && count < 2 * most_segments; ++count) {
    // The datagrams of a cut aggregate cannot be looked up, and are likelier seen than not.
    if (!is_tcp && !packet.payload.has(packet.length)) return all;
    Note rest = note_of(packet, packet.length - covered);
    rest.digest = 0;
    const auto next = find(packet.key_at(covered, first_length), packet.time, &rest, any_sighting);
    if (!next) return covered;
    // A short datagram is noted as whole, with no length.
    if (next->note.length == 0) return all;
    if (next->note.length > packet.length - covered) foresee_segments(packet, covered, *next);
    covered += static_cast<std::uint32_t>(next->note.length);
  }
  return covered < packet.length ? covered : all;
}

bool RecentPackets::continues_datagrams(const Sighting& packet) {
  const std::size_t size = packet.payload.on_wire();
  const auto rest = find(packet.flow, packet.time, nullptr, [&](const Note& each) {
    return each.place == packet.place && each.length >= size && size != 0;
  });
  if (!rest) return false;
  Note note = rest->note;
  note.length = (note.length - size) & longest_noted;
  rest->home->store(note);
  return true;
}

std::uint32_t RecentPackets::seen_before(const Sighting& packet) {
  const Note fresh = note_of(packet, packet.length);
  const auto first = find(packet.key, packet.time, &fresh,
                          [&](const Note& note) { return may_repeat(packet, note); });
  if (!first) {
    return splits_datagrams_.load(unordered) && packet.is_udp && continues_datagrams(packet) ? all
                                                                                             : 0;
  }
  if (first->home == nullptr) return all;
  if (packet.id == 0 && is_sent_again(packet, *first)) {
    // It takes the original's place, with its own time and length, for its own copies to find.
    first->slot->store(0);
    find(packet.key, packet.time, &fresh, no_sighting);
    return 0;
  }
  // A short datagram has no length, but has one as the noted rest of an aggregate.
  if (first->note.length == fresh.length || first->note.length == 0 || fresh.length == 0)
    return all;
  if (first->note.length < fresh.length) {
    return follow_segments(packet, static_cast<std::uint32_t>(first->note.length));
  }
  foresee_segments(packet, 0, {first->slot, first->home, first->home->load()});
  return all;
}

}  // namespace flowtab
