#pragma once

#include <span>

#include "dataplane/decode/dissector.hpp"
#include "dataplane/decode/packet_counts.hpp"

namespace flowtab {

/// Looks for the reasons behind an answer that may surprise. It takes the first frames of each kind
/// and a sample of the rest, so that it costs next to nothing.
class Diagnosis {
 public:
  Diagnosis(const std::string& filter, flowtable::RandomSource& random);

  /// `stop` is where the dissector gave up.
  void explain_unmetered(const Frame& frame, Verdict verdict, const Cursor& stop);
  void explain_filtered(const Frame& frame);

  /// Call with every burst.
  void look_for_copies(std::span<const Frame> frames) {
    if (frames_to_skip_ > frames.size()) [[likely]] {
      frames_to_skip_ -= frames.size();
    } else {
      sample_for_copies(frames);
    }
  }

  const InputHints& hints() const { return hints_; }

 private:
  struct Sighting {
    std::uint64_t fingerprint;
    std::uint64_t path;  // what differs between the two sides of a router
    std::uint64_t time;
  };

  void sample_for_copies(std::span<const Frame> frames);

  Dissector dissector_;
  std::optional<PacketFilter> inner_filter_;
  InputHints hints_;
  std::uint64_t unmetered_ = 0;
  std::uint64_t filtered_ = 0;
  std::uint64_t frames_to_skip_ = 0;
  std::size_t run_ = 0;  // frames sampled in a row
  std::array<Sighting, 256> sightings_{};
};

/// A warning, with its cure, for each thing that the counts and their hints show.
std::vector<std::string> input_warnings(const PacketCounts& counts);

}  // namespace flowtab
