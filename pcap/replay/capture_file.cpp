#include "pcap/replay/capture_file.hpp"

#include <fmt/core.h>

#include "support/input/decompress.hpp"
#include "support/text.hpp"

namespace flowtab {

CaptureFile::CaptureFile(const std::string& path, std::unique_ptr<ByteSource> opened,
                         InputSpool* spool)
    : name_(path == "-" ? "standard input" : "'" + path + "'") {
  try {
    source_ = opened ? std::move(opened) : decompress_if_packed(open_file(path, spool));
    reader_ = open_reader(*source_);
  } catch (const NotACapture& error) {
    throw NotACapture(name_ + " " + error.what());
  } catch (const Damage& damage) {
    note(damage);
  }
}

std::span<Frame> CaptureFile::peek(std::size_t most) {
  if (!ahead_.empty() || !reader_) return ahead_;
  try {
    ahead_ = std::span(frames_).first(reader_->read(std::span(frames_).first(most)));
    while (ahead_.empty() && !source_->window().empty()) {  // another file was joined on
      reader_ = open_reader(*source_);
      ahead_ = std::span(frames_).first(reader_->read(std::span(frames_).first(most)));
    }
  } catch (const Damage& damage) {
    note(damage);
  }
  if (ahead_.empty()) reader_.reset();
  packets_ += ahead_.size();
  return ahead_;
}

std::span<Frame> CaptureFile::take(std::size_t count) {
  const std::span<Frame> taken = ahead_.first(count);
  ahead_ = ahead_.subspan(count);
  return taken;
}

void CaptureFile::pass_over(std::span<const Frame> frames, std::uint64_t bytes) {
  pass_over(frames.size(), bytes);
  if (!frames.empty()) reader_->go_on_after(frames.back());
}

void CaptureFile::pass_over(std::size_t frames, std::uint64_t bytes) {
  source_->skip(bytes);
  packets_ += frames;
}

bool CaptureFile::has_frame_at_hand() const {
  Frame frame{};
  return !ahead_.empty() ||
         (reader_ && reader_->parser()->parse(source_->window(), {&frame, 1}).frames != 0);
}

void CaptureFile::note(const Damage& damage) {
  const bool packed = source_ && source_->decompressed();
  damage_ = fmt::format(
      "{} is damaged at byte offset {}{}: {}; the {} before it {} counted, and a fresh copy would "
      "give the rest",
      name_, source_ ? source_->offset() : 0, packed ? " of its unpacked data" : "", damage.what(),
      counted(packets_, "packet"), packets_ == 1 ? "was" : "were");
}

}  // namespace flowtab
