#pragma once

#include <deque>
#include <queue>
#include <string>
#include <vector>

#include "pcap/replay/capture_file.hpp"
#include "pcap/replay/stream_clock.hpp"
#include "support/input/plain_file.hpp"

namespace flowtab {

struct SinglePass;

/// The unread part of a plain file, from which all of a stream's next frames come.
struct FileRest {
  std::shared_ptr<const PlainFile> file;
  std::shared_ptr<const RecordParser> parser;
  std::optional<PcapLayout> common_layout;
  std::uint64_t offset;     ///< of the next record
  std::uint64_t last_time;  ///< a frame that is later than this must wait for another file's
};

/// The same for the bytes at hand, of any input that has the common layout.
struct WindowRest {
  PcapLayout layout;
  Bytes bytes;
  std::uint64_t last_time;
};

/// Files, folders and pipes as one stream of frames in time order. Each file keeps its own order;
/// files that overlap in time are merged, and the others are opened only when their turn comes.
class CaptureStream {
 public:
  /// Beyond this many files that overlap, the next waits for one of them to end.
  static constexpr std::size_t max_open_files = 256;

  /// Checks every input first, and throws Failure if one that was named is no readable capture.
  /// Other files in a folder are skipped with a warning. See StreamClock for `longest_step`.
  /// `first` is the first path's source, if that is open already. See open_file for `spool`.
  CaptureStream(const std::vector<std::string>& paths, std::uint64_t longest_step,
                std::unique_ptr<ByteSource> first = nullptr, InputSpool* spool = nullptr);

  /// Up to CaptureFile::max_frames frames, valid until the next call. If it has to read, it reads
  /// only `most`. Empty at the end, and once a
  /// stop has been requested.
  std::span<const Frame> next(std::size_t most = CaptureFile::max_frames);

  /// The same, but up to twice as many frames, from several files if they overlap.
  std::span<const Frame> next_merged(std::size_t most);

  /// Keeps the last frames' bytes beyond the next call, for as long as it is held.
  InputBuffer pin() { return latest_->source().pin(); }

  /// Those that the last frames' file describes, until the next call.
  std::span<const CaptureInterface> interfaces() const { return latest_->interfaces(); }

  /// Null unless others may read on instead of `next`. They report back through `pass_over`.
  std::shared_ptr<const FileRest> rest_of_file() const;
  std::optional<WindowRest> rest_of_window() const;
  /// As if `next` had given these frames, which took so many bytes. It may leave them unstamped.
  void pass_over(std::span<Frame> frames, const TimeSpan& times, std::uint64_t bytes);
  void pass_over(const SinglePass& pass);

  /// After `expect_tap`: whether no frame so far came from the second interface of a pair.
  void expect_tap() { lacks_second_port_ = true; }
  bool lacks_second_port() const { return lacks_second_port_; }

  const StreamClock& clock() const { return clock_; }
  const std::vector<std::string>& files() const { return files_; }

  /// One line for each file that ended early.
  const std::vector<std::string>& damage() const { return damage_; }

  bool has_pipe() const { return has_pipe_; }
  /// Whether the next call of `next` may have to wait for a writer.
  bool may_wait() const;
  std::size_t open_files() const { return open_.size(); }

  /// The size of all inputs together; 0 when one is a pipe.
  std::uint64_t total_bytes() const { return has_pipe_ ? 0 : total_bytes_; }
  std::uint64_t bytes_read() const;

 private:
  struct Waiting {
    std::string path;
    std::uint64_t first_time;
    std::unique_ptr<CaptureFile> file;  // kept open only if it cannot be opened twice
    /// Once its turn is near: its source if that is being unpacked already, or else null.
    std::optional<std::unique_ptr<ByteSource>> early = {};
  };

  /// An open file's next frame.
  struct Head {
    std::uint64_t time;
    std::size_t rank;  // of files that tie, the first to be opened goes first
    CaptureFile* file;

    bool operator>(const Head& other) const {
      return std::pair(time, rank) > std::pair(other.time, other.rank);
    }
  };

  void add_folder(const std::string& path);
  void add_file(const std::string& path, std::unique_ptr<ByteSource> opened = nullptr);
  void open_next();
  bool may_open() const { return !waiting_.empty() && open_.size() < max_open_files; }
  void close(const CaptureFile& file);
  /// Makes `latest_` the file with the next frame. False if there is none.
  bool turn_to_earliest();
  /// Null unless all of the next frames come from the file that gave the last.
  CaptureFile* only_file() const { return open_.size() == 1 ? latest_ : nullptr; }
  std::uint64_t next_file_time() const;
  void look_for_second_port(std::span<const Frame> frames);

  InputSpool* spool_;
  std::vector<std::string> files_;
  std::deque<Waiting> waiting_;
  std::vector<std::unique_ptr<CaptureFile>> open_;
  CaptureFile* latest_ = nullptr;
  std::size_t latest_rank_ = 0;
  std::priority_queue<Head, std::vector<Head>, std::greater<>> others_;
  std::size_t opened_ = 0;
  std::vector<Frame> merged_;
  StreamClock clock_;
  std::vector<std::string> damage_;
  std::uint64_t total_bytes_ = 0;
  std::uint64_t finished_bytes_ = 0;
  bool has_pipe_ = false;
  bool lacks_second_port_ = false;
};

}  // namespace flowtab
