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

RecentPackets::RecentPackets(std::uint64_t window_ns, Callers callers)
    : log_(window_ns, callers == Callers::at_once), habits_(habit_count) {}

[[gnu::always_inline]] inline auto RecentPackets::note_of(const Sighting& packet,
                                                          std::uint32_t length) -> Note {
  return {std::min(length, longest_noted) & longest_noted,
          packet.place & 0xfffU,
          packet.id,
          packet.digest & 0x3fffU,
          0,
          0};
}

void RecentPackets::add(std::uint64_t key, std::uint64_t time, Note note) {
  log_.find(key, time, &note, no_sighting);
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
bool RecentPackets::is_sent_again(const Sighting& packet, Entry& first) {
  constexpr int firm = 8;  // packets that a habit takes to turn
  Note note = first.note();
  std::atomic<std::int16_t>& habit = habits_[(packet.ends ^ note.place) % habit_count];
  const int before = habit.load(unordered);
  if (packet.place != note.place) {
    if (!note.seen_elsewhere && before < firm) {
      habit.store(static_cast<std::int16_t>(before + 1), unordered);
    }
    note.seen_elsewhere = 1;
    first.set(note);
    return false;
  }
  if (note.seen_elsewhere || before > 0) return true;
  if (before > -firm) habit.store(static_cast<std::int16_t>(before - 2), unordered);
  return false;
}

// The packet ends within an aggregate, whose part from `start` on was noted as `aggregate`.
void RecentPackets::foresee_segments(const Sighting& packet, std::uint32_t start,
                                     Entry& aggregate) {
  const std::uint32_t size = packet.length - start;
  Note note = aggregate.note();
  const auto total = static_cast<std::uint32_t>(note.length);
  if (total <= size) return;  // another thread has just done this
  note.length = size & longest_noted;
  if (packet.kind == Sighting::Kind::udp_data) note.digest = 0;
  aggregate.set(note);

  if (packet.kind == Sighting::Kind::udp_data) {
    // Datagrams have no numbers: those that follow by this place make up the rest.
    Entry* const old = log_.find(packet.flow, packet.time, nullptr,
                                 [&](const Note& each) { return each.place == packet.place; });
    if (old != nullptr) old->forget();
    add(packet.flow, packet.time, note_of(packet, total - size));
    // Twice the reach, so that it seldom moves.
    if (aggregates_end_.load(unordered) < packet.time + log_.reach_ns()) {
      aggregates_end_.store(packet.time + (2 * log_.reach_ns()), unordered);
    }
    return;
  }
  const std::uint32_t count = std::min((total + size - 1) / size, most_segments);
  if (!note.foreseen) note.digest = count & 0xff;
  note.foreseen = 1;
  for (std::uint32_t number = 1; number < count; ++number) {
    const std::uint32_t offset = number * size;
    note.length = (number + 1 == count ? total - offset : size) & longest_noted;
    add(packet.key_at(start + offset, size), packet.time, note);
  }
}

// The packet is an aggregate whose first segment has been seen.
std::uint32_t RecentPackets::follow_segments(const Sighting& packet, std::uint32_t first_length) {
  const bool is_tcp = packet.kind == Sighting::Kind::tcp_data;
  std::uint32_t covered = first_length;
  for (unsigned count = 0; covered < packet.length && count < 2 * most_segments; ++count) {
    // The datagrams of a cut aggregate cannot be looked up, and are likelier seen than not.
    if (!is_tcp && packet.payload.captured < packet.length) return all;
    Note rest = note_of(packet, packet.length - covered);
    rest.digest = 0;
    Entry* const next =
        log_.find(packet.key_at(covered, first_length), packet.time, &rest, any_sighting);
    if (next == nullptr) return covered;
    const auto length = static_cast<std::uint32_t>(next->note().length);
    // A short datagram is noted as whole, with no length.
    if (length == 0) return all;
    if (length > packet.length - covered) foresee_segments(packet, covered, *next);
    covered += length;
  }
  return covered < packet.length ? covered : all;
}

[[gnu::noinline]] bool RecentPackets::continues_datagrams(const Sighting& packet) {
  const std::uint32_t size = packet.payload.on_wire;
  Entry* const rest = log_.find(packet.flow, packet.time, nullptr, [&](const Note& each) {
    return each.place == packet.place && each.length >= size && size != 0;
  });
  if (rest == nullptr) return false;
  Note note = rest->note();
  note.length = (note.length - size) & longest_noted;
  rest->set(note);
  return true;
}

// For a packet whose key is new.
[[gnu::always_inline]] inline std::uint32_t RecentPackets::seen_in_aggregate(
    const Sighting& packet) {
  if (packet.time >= aggregates_end_.load(unordered)) return 0;
  return packet.is_udp && continues_datagrams(packet) ? all : 0;
}

[[gnu::noinline]] std::uint32_t RecentPackets::compare_with_earlier(const Sighting& packet) {
  const Note fresh = note_of(packet, packet.length);
  Entry* const first = log_.find(packet.key, packet.time, &fresh,
                                 [&](const Note& note) { return may_repeat(packet, note); });
  if (first == nullptr) return seen_in_aggregate(packet);
  if (packet.id == 0 && is_sent_again(packet, *first)) {
    // It takes the original's place, with its own time and length, for its own copies to find.
    first->forget();
    add(packet.key, packet.time, fresh);
    return 0;
  }
  const auto length = static_cast<std::uint32_t>(first->note().length);
  // A short datagram has no length, but has one as the noted rest of an aggregate.
  if (length == fresh.length || length == 0 || fresh.length == 0) return all;
  if (length < fresh.length) return follow_segments(packet, length);
  foresee_segments(packet, 0, *first);
  return all;
}

std::uint32_t RecentPackets::seen_before(const Sighting& packet) {
  return log_.add_if_new(packet.key, packet.time, note_of(packet, packet.length))
             ? seen_in_aggregate(packet)
             : compare_with_earlier(packet);
}

}  // namespace flowtab
