#pragma once

#include <vector>

#include "dataplane/decode/frame.hpp"

namespace flowtab {

/// A frame that GRO has joined, or that TSO has yet to cut.
struct Aggregate {
  Frame frame;
  std::size_t ip_at;
  std::size_t transport_at;  ///< of the innermost TCP or UDP header; 0 if the kernel does not say
  std::size_t segment_size;  ///< of the payload
  bool is_tcp;
};

/// Turns aggregates back into the frames that they are on the wire, but for checksums.
class Segmenter {
 public:
  /// Without `payloads` each frame is captured up to the end of its headers.
  explicit Segmenter(bool payloads) : payloads_(payloads) {}

  /// False, and nothing is added, if the headers are not as expected.
  bool split(const Aggregate& aggregate);

  bool empty() const { return next_ == frames_.size(); }
  Frame pop() { return frames_[next_++]; }

  /// The frames that were popped are no longer in use.
  void release();

 private:
  bool payloads_;
  std::vector<Frame> frames_;
  std::size_t next_ = 0;
  std::vector<std::vector<std::uint8_t>> buffers_;  // one for each aggregate
  std::size_t buffers_used_ = 0;
};

}  // namespace flowtab
