#include "pcap/replay/block_cutter.hpp"

#include "support/stop.hpp"

namespace flowtab {
namespace {

constexpr std::size_t buffer_bytes = InputBlock::headroom + InputBlock::capacity;
// Read with a block, since its last record runs on into the next. A longer one takes a second read.
constexpr std::size_t usual_overlap = 1600;

}  // namespace

std::int64_t FrameBlock::stamp() {
  clock_.stamp(frames());
  return clock_.now();
}

std::span<Frame> FrameBlock::room_for_frames(std::size_t least) {
  if (frames_.size() < count_ + least) frames_.resize(2 * (count_ + least));
  return std::span(frames_).subspan(count_);
}

bool BlockCutter::assign(FrameBlock& block, std::uint64_t numbers_below, std::uint64_t& number) {
  const std::lock_guard lock(mutex_);
  const bool cuts = file_ && next_offset_ < file_->file->size();
  if (ended_ || assigned_ >= numbers_below || (!cuts && assigned_ != confirmed_)) return false;
  number = assigned_++;
  block.file_ = cuts ? file_ : nullptr;
  if (cuts) {
    block.begin_ = next_offset_;
    // Whole pages are the fastest to copy.
    block.end_ = next_offset_ =
        std::min((next_offset_ + block_bytes_) / 4096 * 4096, file_->file->size());
    block.forecast_ = forecast_;
  }
  return true;
}

// False if the file or the buffer ends first.
bool BlockCutter::read_up_to(FrameBlock& block, std::size_t bytes) try {
  if (bytes > buffer_bytes) return false;
  const std::span<std::uint8_t> buffer(block.buffers_.front()->data(), bytes);
  while (block.bytes_read_ < bytes) {
    const std::size_t added = block.file_->file->read_at(block.begin_ + block.bytes_read_,
                                                         buffer.subspan(block.bytes_read_));
    if (added == 0) return false;
    block.bytes_read_ += added;
  }
  return true;
} catch (const Damage&) {
  return false;  // the stream will meet it too, and say where
}

void BlockCutter::read(FrameBlock& block, BufferPool& pool, Decoder& decoder,
                       Decoder::Batches batches, DeferredDecoding& deferred) {
  block.release_bytes();
  block.decoded_ = {};
  block.count_ = block.bytes_read_ = 0;
  if (!block.file_) return;
  block.buffers_.push_back(pool.take());
  read_up_to(block, block.end_ - block.begin_ + usual_overlap);
  const FileRest& file = *block.file_;
  const Bytes bytes(block.buffers_.front()->data(), block.bytes_read_);
  const std::size_t start =
      block.begin_ == file.offset
          ? 0
          : file.parser->guess_start(bytes, block.begin_ - file.offset, block.forecast_.time);
  block.parsed_from_ = block.begin_ + start;
  const std::size_t size = std::min<std::size_t>(block.end_ - block.begin_, bytes.size());
  if (file.common_layout && block.forecast_.in_order && decoder.takes_single_frames() &&
      start < size) {
    block.decoded_ = SinglePass::decode(*file.common_layout, bytes.first(size).subspan(start),
                                        {SIZE_MAX, file.last_time}, block.forecast_.clock_lead,
                                        decoder, batches, deferred);
  }
  parse_from(block, block.parsed_from_ + block.decoded_.records.size());
}

void BlockCutter::parse_from(FrameBlock& block, std::uint64_t offset) {
  const RecordParser& parser = *block.file_->parser;
  const std::uint8_t* const bytes = block.buffers_.front()->data();
  const std::size_t size = block.end_ - block.begin_;
  std::size_t at = offset - block.begin_;
  const auto parse_up_to = [&](std::size_t end) {
    if (at >= end) return false;
    const auto parsed = parser.parse({bytes + at, end - at}, block.room_for_frames(64));
    block.count_ += parsed.frames;
    at += parsed.bytes;
    return parsed.bytes != 0;
  };
  block.count_ = 0;
  while (parse_up_to(std::min(size, block.bytes_read_))) {
  }
  if (at < size && read_up_to(block, at + RecordParser::least_header)) {
    const std::size_t end = at + parser.stated_size(bytes + at);
    if (read_up_to(block, end)) parse_up_to(end);
  }
  block.parsed_to_ = block.begin_ + at;
  block.times_ = TimeSpan::of(block.frames());
}

// False if cutting cannot go on after this block.
bool BlockCutter::confirm_cut(FrameBlock& block) {
  SinglePass& decoded = block.decoded_;
  const StreamClock& clock = stream_.clock();
  if (block.parsed_from_ != next_record_ ||
      (decoded.frames != 0 &&
       (decoded.lead != clock.lead() || !clock.runs_on_to(decoded.first_time)))) {
    decoded = {};
    parse_from(block, next_record_);
  }
  stream_.pass_over(decoded);
  next_record_ += decoded.records.size();
  block.clock_ = clock;
  if (block.times_.latest > block.file_->last_time || stop_requested()) {
    block.count_ = 0;
    return false;
  }
  stream_.pass_over(block.frames(), block.times_, block.parsed_to_ - next_record_);
  next_record_ = block.parsed_to_;
  return block.parsed_to_ >= block.end_;
}

void BlockCutter::read_from_stream(FrameBlock& block) {
  // Bounds the memory that a block keeps, however little of each buffer its frames take.
  constexpr std::size_t most_buffers = 8;
  constexpr std::size_t header_bytes = 16;
  std::size_t bytes = 0;
  do {
    const std::span<const Frame> frames = stream_.next();
    if (frames.empty()) {
      block.ends_stream_ = true;
      return;
    }
    std::ranges::copy(frames, block.room_for_frames(frames.size()).begin());
    block.count_ += frames.size();
    for (const Frame& frame : frames) bytes += header_bytes + frame.captured;
    if (InputBuffer buffer = stream_.pin();
        std::ranges::find(block.buffers_, buffer) == block.buffers_.end()) {
      block.buffers_.push_back(std::move(buffer));
    }
  } while (bytes < block_bytes_ && block.buffers_.size() < most_buffers + stream_.open_files() &&
           !stream_.may_wait());
}

void BlockCutter::confirm(FrameBlock& block) {
  constexpr unsigned longest_pause = 256;
  std::shared_ptr<const FileRest> file = file_;
  block.clock_ = stream_.clock();
  if (!block.file_) {
    read_from_stream(block);
    block.times_ = {};
    // A file with few ordinary records would have most of its blocks read twice.
    if (cut_blocks_ != 0)
      paused_ = pause_ = cut_blocks_ > 4 ? 0 : std::min((2 * pause_) + 1, longest_pause);
    cut_blocks_ = 0;
    file = paused_ == 0 ? stream_.rest_of_file() : nullptr;
    paused_ -= paused_ != 0 ? 1 : 0;
    if (file) next_record_ = file->offset;
  } else if (block.file_ != file) {
    block.decoded_ = {};
    block.count_ = 0;
  } else {
    ++cut_blocks_;
    if (!confirm_cut(block)) file = nullptr;
  }
  block.first_frame_ = frames_confirmed_ + block.decoded_.frames;
  frames_confirmed_ = block.first_frame_ + block.count_;

  const std::lock_guard lock(mutex_);
  if (!block.file_) next_offset_ = next_record_;
  forecast_ = {stream_.clock().latest_time(), stream_.clock().lead(),
               block.times_.steady && block.times_.late_frames == 0};
  file_ = std::move(file);
  ended_ = block.ends_stream_;
  ++confirmed_;
  block.file_ = nullptr;
}

}  // namespace flowtab
