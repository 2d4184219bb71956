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

std::uint64_t head_time(const std::unique_ptr<CaptureFile>& file) {
  return file->peek().front().time;
}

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
  const std::uint64_t first_time = file->peek().empty() ? 0 : head_time(file);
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
    open_.push_back(std::move(next.file));
  } catch (const Failure& gone) {  // rotation may have removed it meanwhile
    damage_.emplace_back(gone.what());
  }
  for (std::size_t i = 0; i < std::min(waiting_.size(), early_files); ++i) {
    Waiting& later = waiting_[i];
    if (!later.file && !later.early) later.early = decompress_early(later.path);
  }
}

void CaptureStream::close_finished(std::size_t most) {
  std::erase_if(open_, [&](const std::unique_ptr<CaptureFile>& file) {
    if (!file->peek(most).empty()) return false;
    // A pipe that is abandoned on request is cut, but not damaged.
    if (const auto& damage = file->damage(); damage && !stop_requested()) {
      damage_.push_back(*damage);
    }
    finished_bytes_ += file->file_offset();
    if (file.get() == latest_) latest_ = nullptr;
    return true;
  });
}

std::span<const Frame> CaptureStream::next(std::size_t most) {
  while (!stop_requested()) {
    close_finished(most);
    const bool may_open = !waiting_.empty() && open_.size() < max_open_files;
    std::uint64_t rival = may_open ? waiting_.front().first_time : never;
    // On a tie the latest file goes on, so that the order does not depend on where a read ended.
    const auto earliest = std::ranges::min_element(open_, {}, [&](const auto& file) {
      return std::pair(head_time(file), file.get() != latest_);
    });
    if (earliest == open_.end() && !may_open) break;
    if (earliest == open_.end() || rival < head_time(*earliest)) {
      open_next();
      continue;
    }

    for (const auto& other : open_) {
      if (other != *earliest) rival = std::min(rival, head_time(other));
    }
    const std::span<Frame> ahead = (*earliest)->peek();
    std::size_t count = rival == never ? ahead.size() : 1;
    while (count < ahead.size() && ahead[count].time <= rival) ++count;
    const std::span<Frame> frames = (*earliest)->take(count);
    latest_ = earliest->get();
    clock_.stamp(frames);
    look_for_second_port(frames);
    return frames;
  }
  return {};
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
