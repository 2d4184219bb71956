#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "support/descriptor.hpp"
#include "support/errors.hpp"

namespace flowtab {

/// The program at the other end of a pipe has seen enough, as `head` does.
struct ReaderGone : Failure {
  using Failure::Failure;
};

/// A file that has its final name only if it is whole; until then, and after a fault, it is
/// PATH.partial. "-" is standard output, which like pipes and devices is written as it is.
/// Every fault throws Failure.
class OutputFile {
 public:
  enum class Visible : std::uint8_t { when_whole, as_it_grows };

  explicit OutputFile(std::string path, Visible visible = Visible::when_whole);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  void commit();
  std::uint64_t size() const { return size_; }

 private:
  [[noreturn]] void fail(int code);

  std::string path_;
  std::string final_path_;    // behind any symbolic link; empty when this is no regular file
  std::string current_path_;  // empty once committed
  Descriptor fd_;
  std::uint64_t size_ = 0;
};

}  // namespace flowtab
