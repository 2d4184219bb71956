#pragma once

#include <span>
#include <vector>

#include "dataplane/decode/dissector.hpp"
#include "dataplane/decode/sighting.hpp"
#include "dataplane/resolve/pending_answers.hpp"

namespace flowtab {

/// What decoding some frames has left to be done in the order of the stream. Only a Decoder looks
/// inside.
struct DeferredDecoding {
  enum class Way : std::uint8_t { common, dissected, filtered };

  struct Dissected {
    const Frame* frame;
    Dissection found;
    Verdict verdict;
    bool was_fragment;
    std::uint32_t seen;  ///< of a fragment, which has no place among the sightings
    std::size_t sightings_before;
  };

  struct Unmetered {
    Frame frame;
    Verdict verdict;
    Cursor stop;
  };

  std::span<const Frame> frames;
  std::uint64_t first_frame = 0;

  // The survey of the last frames, from the first that depends on earlier ones.
  std::vector<Way> ways;
  std::vector<Dissected> dissected;
  std::vector<std::size_t> fragments;  ///< their places in `dissected`
  std::vector<Sighting> sightings;     ///< with --dedup
  std::vector<std::uint32_t> seen;     ///< for each of those, as RecentPackets::seen_before

  // For the conclusion.
  PendingAnswers answers;
  std::vector<Unmetered> unmetered;
  std::vector<const Frame*> filtered;

  bool needs_resolving() const { return !fragments.empty() || !sightings.empty(); }

  void clear() {
    frames = {};
    ways.clear();
    dissected.clear();
    fragments.clear();
    sightings.clear();
    answers.clear();
    unmetered.clear();
    filtered.clear();
  }
};

}  // namespace flowtab
