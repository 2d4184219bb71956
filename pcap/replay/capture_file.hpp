#pragma once

#include <array>
#include <optional>

#include "pcap/format/capture_reader.hpp"
#include "support/input/file_source.hpp"

namespace flowtab {

/// One open capture, with a few frames read ahead. Damage ends it early, and is kept as a message.
class CaptureFile {
 public:
  static constexpr std::size_t max_frames = 256;

  /// Throws Failure when it cannot be read or is no capture.
  /// `opened` is its unpacked source, if the caller has had a look at it.
  explicit CaptureFile(const std::string& path, std::unique_ptr<ByteSource> opened = nullptr,
                       InputSpool* spool = nullptr);

  /// The frames read ahead, reading up to `most` if there are none: empty only at the end.
  std::span<Frame> peek(std::size_t most = max_frames);

  /// These stay valid until the next `peek`.
  std::span<Frame> take(std::size_t count);

  /// For the records from the source's offset on. Null while frames are read ahead, and at the end.
  std::shared_ptr<const RecordParser> parser() const {
    return ahead_.empty() && reader_ ? reader_->parser() : nullptr;
  }
  const PcapLayout* common_layout() const {
    return ahead_.empty() && reader_ ? reader_->common_layout() : nullptr;
  }
  /// Goes on after frames that such a parser took from the next `bytes` of a plain file.
  void pass_over(std::span<const Frame> frames, std::uint64_t bytes);
  void pass_over(std::size_t frames, std::uint64_t bytes);

  bool has_frames_ahead() const { return !ahead_.empty(); }
  /// Whether `peek` will give a frame without reading.
  bool has_frame_at_hand() const;

  /// Before the first `peek`: whether it has the header of one.
  bool is_capture() const { return reader_ != nullptr; }

  /// Of the frames last taken.
  std::span<const CaptureInterface> interfaces() const { return reader_->interfaces(); }

  ByteSource& source() { return *source_; }

  const std::optional<std::string>& damage() const { return damage_; }
  std::uint64_t file_offset() const { return source_ ? source_->file_offset() : 0; }

 private:
  void note(const Damage& damage);

  std::string name_;
  std::unique_ptr<ByteSource> source_;
  std::unique_ptr<CaptureReader> reader_;
  std::array<Frame, max_frames> frames_{};
  std::span<Frame> ahead_;
  std::uint64_t packets_ = 0;
  std::optional<std::string> damage_;
};

}  // namespace flowtab
