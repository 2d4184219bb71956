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
    frames_ += frames.size();
    if (frames_ > next_sample_) [[unlikely]] {
      sample_for_copies(frames);
    }
  }

  /// In place of that, unless it wants one of these frames.
  bool skip(std::size_t frames) {
    if (frames_ + frames > next_sample_) return false;
    frames_ += frames;
    return true;
  }

  const InputHints& hints() const { return hints_; }

 private:
  struct Sampled {
    std::uint64_t key;
    std::uint64_t time;
    std::uint16_t place;
    std::uint16_t id;
    std::uint16_t digest;
  };

  bool looks_like_copy(const Frame& frame, const Dissection& found);
  void sample_for_copies(std::span<const Frame> frames);

  Dissector dissector_;
  std::optional<PacketFilter> inner_filter_;
  InputHints hints_;
  std::uint64_t unmetered_ = 0;
  std::uint64_t filtered_ = 0;
  std::uint64_t frames_ = 0;
  std::uint64_t next_sample_ = 0;  // the frame that it takes next
  std::uint64_t run_frames_ = 0;   // sampled in a row
  CopySample run_;
  CopySample worst_run_;
  std::array<Sampled, 256> sampled_{};
};

/// A warning, with its cure, for each thing that the counts and their hints show.
std::vector<std::string> input_warnings(const PacketCounts& counts);

}  // namespace flowtab
