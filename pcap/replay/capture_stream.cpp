#include "pcap/replay/capture_stream.hpp"

#include <fmt/core.h>

#include <cstring>
#include <filesystem>
#include <limits>
#include <map>

#include "pcap/replay/single_pass.hpp"
#include "support/input/decompress.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t never = std::numeric_limits<std::uint64_t>::max();
// More are never needed to keep one reader busy, even with bzip2.
constexpr std::size_t early_files = 16;

std::uint64_t head_time(CaptureFile& file) { return file.peek().front().time; }

using Skipped =
    std::map<std::string, std::vector<std::string>>;  // paths by cause, as in "is hidden"

void warn_of(const Skipped& skipped, const std::string& folder) {
  if (skipped.empty()) return;
  std::size_t total = 0;
  for (const auto& [cause, paths] : skipped) total += paths.size();
  const auto& [cause, paths] =
      *std::ranges::max_element(skipped, {}, [](auto& each) { return each.second.size(); });
  const std::string share =
      total == 1 ? "" : fmt::format(", {} of them for this reason", paths.size());
  warn(fmt::format("skipping {} in '{}'{}: '{}' {}", counted(total, "item"), folder, share,
                   paths.front(), cause));
}

}  // namespace

CaptureStream::CaptureStream(const std::vector<std::string>& paths, std::uint64_t longest_step,
                             std::unique_ptr<ByteSource> first, InputSpool* spool)
    : spool_(spool), clock_(longest_step) {
  for (const std::string& path : paths) {
    std::error_code ignored;
    if (path != "-" && fs::is_directory(path, ignored)) {
      add_folder(path);
    } else {
      add_file(path, std::exchange(first, nullptr));
    }
  }
  std::ranges::stable_sort(waiting_, {}, &Waiting::first_time);
}

void CaptureStream::add_folder(const std::string& path) {
  std::vector<std::string> names;
  std::error_code error;
  Skipped skipped;
  for (const auto& entry : fs::directory_iterator(path, error)) {
    if (entry.path().filename().string().starts_with('.')) {
      skipped["is hidden; name it to read it"].push_back(entry.path());
    } else if (std::error_code ignored; entry.is_regular_file(ignored)) {
      names.push_back(entry.path());
    } else {
      skipped["is a folder or a special file; name it to read it"].push_back(entry.path());
    }
  }
  if (error) {
    throw Failure(
        fmt::format("cannot list '{}': {}; check its permissions", path, error.message()));
  }
  // For files that start at the same time: x.pcap2 comes before x.pcap10.
  std::ranges::sort(names, [](auto& a, auto& b) { return strverscmp(a.c_str(), b.c_str()) < 0; });
  const std::size_t before = files_.size();
  for (const std::string& name : names) {
    try {
      add_file(name);
    } catch (const NotACapture& fault) {
      const std::string why = fault.what();  // it begins with the name, in quotes
      skipped[why.substr(name.size() + 3)].push_back(name);
    }
  }
  warn_of(skipped, path);
  if (files_.size() == before) {
    throw Failure(fmt::format("the folder '{}' holds no capture; name one that does", path));
  }
}

void CaptureStream::add_file(const std::string& path, std::unique_ptr<ByteSource> opened) {
  auto file = std::make_unique<CaptureFile>(path, std::move(opened), spool_);
  const std::uint64_t first_time = file->peek().empty() ? 0 : head_time(*file);
  std::error_code not_regular;
  const std::uintmax_t size = fs::file_size(path, not_regular);
  if (path == "-" || not_regular) {
    has_pipe_ = true;
  } else {
    total_bytes_ += size;
    if (!files_.empty()) file.reset();
  }
  files_.push_back(path);
  waiting_.push_back({path, first_time, std::move(file)});
}

void CaptureStream::open_next() {
  Waiting next = std::move(waiting_.front());
  waiting_.pop_front();
  try {
    if (!next.file) {
      next.file = std::make_unique<CaptureFile>(next.path, std::move(next.early).value_or(nullptr));
    }
  } catch (const Failure& gone) {  // rotation may have removed it meanwhile
    damage_.emplace_back(gone.what());
  }
  if (next.file) {
    CaptureFile& file = *open_.emplace_back(std::move(next.file));
    file.peek().empty() ? close(file) : others_.push({head_time(file), opened_++, &file});
  }
  for (std::size_t i = 0; i < std::min(waiting_.size(), early_files); ++i) {
    Waiting& later = waiting_[i];
    if (!later.file && !later.early) later.early = decompress_early(later.path);
  }
}

void CaptureStream::close(const CaptureFile& file) {
  // A pipe that is abandoned on request is cut, but not damaged.
  if (const auto& damage = file.damage(); damage && !stop_requested()) damage_.push_back(*damage);
  finished_bytes_ += file.file_offset();
  std::erase_if(open_, [&](const auto& each) { return each.get() == &file; });
}

// On a tie the latest file goes on, so that the order does not depend on where a read ended.
bool CaptureStream::turn_to_earliest() {
  for (;;) {
    const bool goes_on =
        latest_ != nullptr && (others_.empty() || head_time(*latest_) <= others_.top().time);
    const bool has_frame = goes_on || !others_.empty();
    if (may_open() &&
        (!has_frame || next_file_time() < (goes_on ? head_time(*latest_) : others_.top().time))) {
      open_next();
      continue;
    }
    if (goes_on || !has_frame) return has_frame;
    const Head earliest = others_.top();
    others_.pop();
    if (latest_ != nullptr) others_.push({head_time(*latest_), latest_rank_, latest_});
    latest_ = earliest.file;
    latest_rank_ = earliest.rank;
    return true;
  }
}

std::span<const Frame> CaptureStream::next(std::size_t most) {
  if (stop_requested()) return {};
  if (latest_ != nullptr && latest_->peek(most).empty()) close(*std::exchange(latest_, nullptr));
  if (!turn_to_earliest()) return {};
  const std::uint64_t rival =
      std::min(may_open() ? next_file_time() : never, others_.empty() ? never : others_.top().time);
  const std::span<Frame> ahead = latest_->peek();
  std::size_t count = rival == never ? ahead.size() : 1;
  while (count < ahead.size() && ahead[count].time <= rival) ++count;
  const std::span<Frame> frames = latest_->take(count);
  clock_.stamp(frames);
  look_for_second_port(frames);
  return frames;
}

std::span<const Frame> CaptureStream::next_merged(std::size_t most) {
  std::span<const Frame> frames = next(most);
  if (others_.empty()) return frames;
  merged_.clear();
  for (; !frames.empty(); frames = next()) {
    merged_.insert(merged_.end(), frames.begin(), frames.end());
    // Reading on would take the bytes from under that file's frames.
    if (merged_.size() >= CaptureFile::max_frames || !latest_->has_frames_ahead()) break;
  }
  return merged_;
}

void CaptureStream::look_for_second_port(std::span<const Frame> frames) {
  lacks_second_port_ = lacks_second_port_ && std::ranges::none_of(frames, [](const Frame& frame) {
                         return frame.interface % 2 != 0;
                       });
}

std::uint64_t CaptureStream::next_file_time() const {
  return waiting_.empty() ? never : waiting_.front().first_time;
}

std::shared_ptr<const FileRest> CaptureStream::rest_of_file() const {
  CaptureFile* const file = only_file();
  if (file == nullptr || !file->source().plain_file()) return nullptr;
  FileRest rest{
      file->source().plain_file(), file->parser(), {}, file->source().offset(), next_file_time()};
  if (const PcapLayout* layout = file->common_layout()) rest.common_layout = *layout;
  return rest.parser ? std::make_shared<FileRest>(std::move(rest)) : nullptr;
}

std::optional<WindowRest> CaptureStream::rest_of_window() const {
  CaptureFile* const file = only_file();
  const PcapLayout* layout = file != nullptr ? file->common_layout() : nullptr;
  if (layout == nullptr) return std::nullopt;
  return WindowRest{*layout, file->source().window(), next_file_time()};
}

void CaptureStream::pass_over(const SinglePass& pass) {
  if (pass.frames == 0) return;
  latest_->pass_over(pass.frames, pass.records.size());
  clock_.run_to(pass.last_time);
}

void CaptureStream::pass_over(std::span<Frame> frames, const TimeSpan& times, std::uint64_t bytes) {
  latest_->pass_over(frames, bytes);
  clock_.pass_over(frames, times);
  look_for_second_port(frames);
}

bool CaptureStream::may_wait() const {
  return has_pipe_ &&
         (!waiting_.empty() || !std::ranges::all_of(open_, &CaptureFile::has_frame_at_hand));
}

std::uint64_t CaptureStream::bytes_read() const {
  std::uint64_t bytes = finished_bytes_;
  for (const auto& file : open_) bytes += file->file_offset();
  return bytes;
}

}  // namespace flowtab
