#pragma once

#include <cstddef>
#include <vector>

#include "dataplane/decode/frame.hpp"

namespace flowtab {

/// A frame that GRO has joined, or that TSO has yet to cut.
struct Aggregate {
  Frame frame;
  std::size_t transport_at;  ///< of the innermost TCP or UDP header; 0 if the kernel does not say
  std::size_t segment_size;  ///< of the payload
  bool is_tcp;
  bool cwr_once;  ///< CWR is for the first segment alone (RFC 3168, 6.1.2)
};

/// Turns aggregates back into the frames that they are on the wire, but for checksums.
class Segmenter {
 public:
  /// Without `payloads` each frame is captured up to the end of its headers.
  explicit Segmenter(bool payloads) : payloads_(payloads) {}

  /// False, and nothing is added, if the headers are not as expected.
  bool split(const Aggregate& aggregate);

  /// The same for a UDP datagram that UFO has yet to cut into IP fragments, each with `size` bytes.
  bool fragment(const Frame& datagram, std::size_t size);

  /// Adds a copy of the frame as it is.
  void keep(const Frame& frame);

  bool empty() const { return next_ == frames_.size(); }
  Frame pop() { return frames_[next_++]; }

  /// The frames that were popped are no longer in use.
  void release();

 private:
  std::uint8_t* new_buffer(std::size_t size);
  /// Adds a frame of `length` bytes at `out`, whose `headers` bytes are in place, and whose payload
  /// starts at `from` in `whole`. Returns its end.
  std::uint8_t* add_piece(const Frame& whole, std::uint8_t* out, std::size_t headers,
                          std::size_t from, std::size_t length);

  bool payloads_;
  std::vector<Frame> frames_;
  std::size_t next_ = 0;
  std::vector<std::vector<std::uint8_t>> buffers_;  // one for each aggregate
  std::size_t buffers_used_ = 0;
  std::uint32_t datagrams_ = 0;  // numbers IPv6 fragments, as the sender has not yet
};

}  // namespace flowtab
