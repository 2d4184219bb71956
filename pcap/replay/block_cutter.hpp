#pragma once

#include <mutex>

#include "pcap/replay/capture_stream.hpp"
#include "pcap/replay/single_pass.hpp"

namespace flowtab {

/// Some consecutive frames of the stream, in memory that the thread which read them has at hand.
class FrameBlock {
 public:
  /// Its first frames, which were decoded as it was read. Confirming leaves none if they were
  /// decoded on a wrong guess.
  const SinglePass& decoded() const { return decoded_; }
  /// The others.
  std::span<Frame> frames() { return {frames_.data(), count_}; }

  /// Once it is confirmed: gives the frames their `clock`, and returns the clock after them.
  std::int64_t stamp();

  /// Of the first of `frames` in the stream, counting from 0.
  std::uint64_t first_frame() const { return first_frame_; }
  bool ends_stream() const { return ends_stream_; }

  /// The frames' bytes are not needed any more.
  void release_bytes() { buffers_.clear(); }

 private:
  friend class BlockCutter;

  /// What the last confirmed block suggests.
  struct Forecast {
    std::uint64_t time = 0;
    std::uint64_t clock_lead = 0;
    bool in_order = false;
  };

  std::span<Frame> room_for_frames(std::size_t least);

  // If it is cut from a plain file: it has the records that begin from `begin_` to before `end_`.
  std::shared_ptr<const FileRest> file_;
  std::uint64_t begin_ = 0;
  std::uint64_t end_ = 0;
  Forecast forecast_;
  std::size_t bytes_read_ = 0;
  std::uint64_t parsed_from_ = 0;
  std::uint64_t parsed_to_ = 0;  // before `end_` if a record is not ordinary

  std::vector<InputBuffer> buffers_;
  SinglePass decoded_;
  std::vector<Frame> frames_;
  std::size_t count_ = 0;
  TimeSpan times_;
  StreamClock clock_{0};  // as it was before the first frame
  std::uint64_t first_frame_ = 0;
  bool ends_stream_ = false;
};

/// Cuts a stream into blocks for several threads. Each is assigned, then read, then confirmed.
///
/// A plain file is cut at fixed offsets. A thread guesses where its block's first record begins,
/// and confirming only compares that with the end of the block before. Whatever is not ordinary,
/// such as damage or a new interface, voids the blocks after it and is left to the stream's own
/// reader. So are pipes, compressed files and files that overlap in time: confirming reads their
/// blocks.
class BlockCutter {
 public:
  BlockCutter(CaptureStream& stream, std::size_t block_bytes)
      : stream_(stream), block_bytes_(block_bytes) {}

  /// For any thread. Makes this the next block and gives its number. False if there is none for
  /// now: a block that the stream reads needs all those before it confirmed, and `numbers_below`
  /// bounds how far the blocks may run ahead.
  bool assign(FrameBlock& block, std::uint64_t numbers_below, std::uint64_t& number);

  /// For any number of threads at once. It may decode the first frames: see FrameBlock::decoded.
  static void read(FrameBlock& block, BufferPool& pool, Decoder& decoder, Decoder::Batches batches,
                   DeferredDecoding& deferred);

  /// For one block at a time, in the order of their numbers.
  void confirm(FrameBlock& block);

  /// Only where `confirm` may be called.
  std::uint64_t frames_confirmed() const { return frames_confirmed_; }

 private:
  static bool read_up_to(FrameBlock& block, std::size_t bytes);
  static void parse_from(FrameBlock& block, std::uint64_t offset);
  bool confirm_cut(FrameBlock& block);
  void read_from_stream(FrameBlock& block);

  CaptureStream& stream_;
  std::size_t block_bytes_;

  // These belong to `confirm`.
  std::uint64_t next_record_ = 0;
  std::uint64_t frames_confirmed_ = 0;
  unsigned cut_blocks_ = 0;  // since the stream last read one
  unsigned pause_ = 0;       // in blocks, before the next try at cutting
  unsigned paused_ = 0;

  std::mutex mutex_;
  std::shared_ptr<const FileRest> file_;  // null while the stream reads
  std::uint64_t next_offset_ = 0;
  FrameBlock::Forecast forecast_;
  std::uint64_t assigned_ = 0;
  std::uint64_t confirmed_ = 0;
  bool ended_ = false;
};

}  // namespace flowtab
