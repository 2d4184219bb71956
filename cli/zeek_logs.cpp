#include "cli/zeek_logs.hpp"

#include "output/zeek/log_sink.hpp"

namespace flowtab {
namespace {

std::string suffix_for(LogCompression compression) {
  if (compression == LogCompression::none) return "";
  return compression == LogCompression::gzip ? ".gz" : ".zst";
}

}  // namespace

zeek::Logs plan_zeek_logs(const OutputSettings& output, bool live, const Output::Options& queue) {
  zeek::Logs logs{.syntax = output.zeek_as_json ? zeek::Syntax::json : zeek::Syntax::tsv};
  if (output.zeek.empty()) {
    if (output.zeek_compression) {
      throw UsageError("--zeek-compression has no logs to compress; give --zeek FOLDER");
    }
    return logs;
  }
  FileOptions files = output.files;
  files.live = live;
  if (live && files.rotate_time == Duration{}) files.rotate_time = std::chrono::hours(1);

  // A log that rotates is plain while it is current, for those who follow it.
  const std::string suffix = suffix_for(output.zeek_compression.value_or(
      files.rotates() ? LogCompression::gzip : LogCompression::none));
  const std::string ending = files.rotates() ? ".log" : ".log" + suffix;
  std::unique_ptr<zeek::FilePacker> packer;
  if (files.rotates() && !suffix.empty()) {
    packer = std::make_unique<zeek::FilePacker>(
        suffix, live ? std::optional(output.stop_time) : std::nullopt);
  }
  const auto folder = std::make_shared<zeek::LogFolder>(output.zeek, std::move(packer));
  for (const zeek::Log log : zeek::all_logs) {
    // Without rotation, RITA would add a connection's open rows to its last one.
    if (log == zeek::Log::open_conn && files.rotate_time == Duration{}) continue;
    const std::string path = (std::filesystem::path(output.zeek) / name_of(log)).string() + ending;
    logs.outputs.of(log) =
        std::make_unique<Output>(zeek::make_log_framing(log, logs.syntax),
                                 zeek::make_log_sink(path, folder, logs.syntax, files), queue);
  }
  return logs;
}

void connect_zeek_logs(MeterOptions& options, const OutputSettings& output,
                       const Exporter& exporter) {
  options.row_rings = exporter.row_rings();
  // A shorter interval would take the meters' time.
  if (const Duration interval = output.files.rotate_time; interval != Duration{}) {
    options.open_conn_interval = std::max<Duration>(interval, std::chrono::seconds(1)).count();
  }
}

}  // namespace flowtab
