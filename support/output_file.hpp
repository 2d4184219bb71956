#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "support/compressor.hpp"
#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/path_lock.hpp"

namespace flowtab {

struct WriteFailure : Failure {
  WriteFailure(const std::string& path, int error, const std::string& more = "");
  int code;  ///< an errno
};

/// The program at the other end of a pipe has seen enough, as `head` does.
struct ReaderGone : Failure {
  using Failure::Failure;
};

/// Standard output ("-"), a pipe or a device, written without waiting. Throws WriteFailure or
/// ReaderGone.
class OutputStream {
 public:
  explicit OutputStream(std::string path);

  /// 0 while it is full, or is a named pipe that no reader has opened yet.
  std::size_t write_some(std::string_view bytes);
  void wait(std::chrono::nanoseconds most) const { fd_.wait_for(POLLOUT, most); }

 private:
  bool open();

  std::string path_;
  Descriptor fd_;
  bool may_block_ = false;
};

/// A file or stream that is compressed if its name ends in .gz or .zst. Every fault throws Failure,
/// as does a stream that takes over five seconds for a write once a stop has been requested.
class OutputFile {
 public:
  enum class Mode : std::uint8_t {
    /// It is PATH.partial until `commit`, and stays so after a fault.
    replace,
    /// The same, but a write that fails is taken back whole.
    replace_patiently,
    /// Under its own name, after what it holds; writes as above. The caller holds the PathLock.
    append,
  };

  explicit OutputFile(std::string path, Mode mode = Mode::replace);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  /// For bytes that have been compressed as the name asks.
  void write_packed(std::string_view bytes);
  /// Writes from `old_bytes` before the end of a regular file, and at least as many. If the disk is
  /// full, the old end stays.
  void write_over_end(std::size_t old_bytes, std::string_view bytes);
  /// Returns once all that was written is on the disk.
  void sync();
  void commit();
  /// In place of `commit`: removes PATH.partial.
  void discard();
  std::uint64_t size() const { return size_; }

  /// For a regular file that is open.
  struct stat status() const;
  /// If someone had cut the file just before the last write, as logrotate's copytruncate does,
  /// takes that write back and says so.
  bool undo_write_after_cut();

  /// Whether the path names standard output, a pipe or a device.
  static bool is_stream(const std::string& path);

  /// Throws the Failure that opening the path would, and touches nothing.
  static void require_writable(const std::string& path);

 private:
  void write_stream(OutputStream& stream, std::string_view bytes);
  [[noreturn]] void fail(int code);

  std::string path_;
  Mode mode_;
  Compressor compress_;
  std::optional<OutputStream> stream_;
  PathLock lock_;
  std::string final_path_;    // behind any symbolic link
  std::string current_path_;  // empty once committed
  Descriptor fd_;
  std::uint64_t size_ = 0;
  std::uint64_t size_before_write_ = 0;
};

}  // namespace flowtab
