#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "support/compressor.hpp"
#include "support/descriptor.hpp"
#include "support/errors.hpp"
#include "support/path_lock.hpp"

namespace flowtab {

/// The program at the other end of a pipe has seen enough, as `head` does.
struct ReaderGone : Failure {
  using Failure::Failure;
};

/// A file that is compressed if its name ends in .gz or .zst. "-" is standard output, which like
/// pipes and devices is written as it is. Every fault throws Failure, as does a pipe that takes
/// over five seconds for a write once a stop has been requested.
class OutputFile {
 public:
  enum class Mode : std::uint8_t {
    /// It is PATH.partial until `commit`, and stays so after a fault.
    replace,
    /// The same, but a write that fails is taken back whole, and may be tried again.
    replace_patiently,
    /// Under its own name, after what it holds; writes as above. The caller holds the PathLock.
    append,
  };

  explicit OutputFile(std::string path, Mode mode = Mode::replace);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  void commit();
  bool is_open() const { return static_cast<bool>(fd_); }
  std::uint64_t size() const { return size_; }

  /// Whether someone has emptied the file since the last write, as logrotate's copytruncate does.
  bool was_emptied() const;

  /// Whether the path names standard output, a pipe or a device.
  static bool is_stream(const std::string& path);

  /// Throws the Failure that opening a regular file would, and touches nothing.
  static void require_writable(const std::string& path);

 private:
  void open_stream();
  void open_regular();
  ssize_t write_some(std::string_view bytes);
  [[noreturn]] void fail(int code);

  std::string path_;
  Mode mode_;
  Compressor compress_;
  PathLock lock_;
  std::string final_path_;    // behind any symbolic link; empty when this is no regular file
  std::string current_path_;  // empty once committed
  Descriptor fd_;
  bool may_block_ = false;
  std::uint64_t size_ = 0;
};

}  // namespace flowtab
