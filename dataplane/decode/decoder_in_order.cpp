// The Decoder's steps that depend on earlier frames. With several workers, these are serial.

#include "dataplane/decode/decoder.hpp"

#include "dataplane/decode/duplicates.hpp"
#include "dataplane/resolve/resolved_names.hpp"

namespace flowtab {
namespace {

// Most of the time is the wait for the table, so several buckets load at once.
void find_copies(RecentPackets& recent, DeferredDecoding& deferred, std::size_t from,
                 std::size_t to) {
  constexpr std::size_t ahead = 16;
  const std::span<const Sighting> sightings = deferred.sightings;
  for (std::size_t i = from; i < std::min(from + ahead, to); ++i) recent.prefetch(sightings[i]);
  for (std::size_t i = from; i < to; ++i) {
    if (i + ahead < to) recent.prefetch(sightings[i + ahead]);
    deferred.seen[i] = recent.seen_before(sightings[i]);
  }
}

}  // namespace

void Decoder::resolve(DeferredDecoding& deferred) {
  RecentPackets* const recent = options_.recent_packets.get();
  std::size_t judged = 0;
  for (const std::size_t place : deferred.fragments) {
    DeferredDecoding::Dissected& fragment = deferred.dissected[place];
    fragment.verdict = dissector_.dissect(*fragment.frame, fragment.found);
    if (recent == nullptr || fragment.verdict != Verdict::ip) continue;
    find_copies(*recent, deferred, judged, fragment.sightings_before);
    judged = fragment.sightings_before;
    fragment.seen = recent->seen_before(sighting_of(*fragment.frame, fragment.found));
  }
  if (recent != nullptr) find_copies(*recent, deferred, judged, deferred.sightings.size());
}

void Decoder::conclude(const DeferredDecoding& deferred) {
  counts_.total += deferred.frames.size();
  if (!deferred.answers.empty()) options_.resolved_names->store(deferred.answers);
  if (!options_.recent_packets) diagnosis_.look_for_copies(deferred.frames);
  for (const Frame* frame : deferred.filtered) diagnosis_.explain_filtered(*frame);
  for (const auto& [frame, verdict, stop] : deferred.unmetered) {
    ++(verdict == Verdict::malformed ? counts_.malformed : counts_.non_ip);
    diagnosis_.explain_unmetered(frame, verdict, stop);
  }
}

}  // namespace flowtab
