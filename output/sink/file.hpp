#pragma once

#include <functional>
#include <memory>

#include "output/earlier_file.hpp"
#include "output/sink/sink.hpp"
#include "support/output_file.hpp"

namespace flowtab {

struct FileOptions {
  /// Keep what an earlier run wrote, reopen on SIGHUP, and try again after a fault.
  bool live = false;
  Duration rotate_time{};
  std::uint64_t rotate_bytes = 0;
  std::function<EarlierFile(const std::string& path)> examine = {};

  bool rotates() const { return rotate_time != Duration{} || rotate_bytes != 0; }
  /// A file passes its size by at most a message.
  std::size_t message_bytes() const {
    return std::clamp<std::uint64_t>((rotate_bytes - 1) / 8, 1024, 65535);
  }
};

/// flows.csv.gz becomes flows-20260131T120000Z-000001.csv.gz, with the next number that is free.
std::string stamped_path(const std::string& path, std::uint64_t& number);

/// What it means to an output that its file has failed.
Fault file_fault(const Failure& failure, const FileOptions& options);

/// Runs a step of a sink that writes `file`, and throws its Failure as a Fault. In replay the file
/// is then let go, so that it keeps its name of .partial.
template <class Step>
void on_file(std::unique_ptr<OutputFile>& file, const FileOptions& options, Step step) {
  try {
    step();
  } catch (const Failure& failure) {
    if (!options.live) file.reset();
    throw file_fault(failure, options);
  }
}

/// A regular file, or with rotation a series: flows.csv becomes flows-20260131T120000Z-000001.csv.
/// Standard output, a pipe or a device is written as it is. Nothing is touched
/// before `open`.
std::unique_ptr<Sink> make_file_sink(const std::string& path, const FileOptions& options,
                                     Clock& clock = system_clock());

}  // namespace flowtab
