#include "cli/output_paths.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <filesystem>

#include "output/zeek/log_folder.hpp"
#include "pcap/replay/capture_file.hpp"
#include "support/log.hpp"
#include "support/output_file.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view service_folder = "/var/lib/flowtab";

bool is_stdout(const std::string& path) { return path == "-" || path == "/dev/stdout"; }

std::vector<std::string> record_paths(const OutputSettings& output) {
  std::vector<std::string> paths;
  if (!output.flows.empty()) paths.push_back(output.flows);
  for (const ExportTarget& target : output.ipfix) {
    if (target.scheme == ExportTarget::Scheme::file) paths.push_back(target.path);
  }
  return paths;
}

std::vector<std::string> all_paths(const OutputSettings& output) {
  std::vector<std::string> paths = record_paths(output);
  if (!output.json.empty()) paths.push_back(output.json);
  if (!output.packets.empty()) paths.push_back(output.packets);
  if (!output.html.empty()) paths.push_back(output.html);
  if (!output.alerts.empty()) paths.push_back(output.alerts);
  return paths;
}

// The folder is among them, since a file may not take its name.
std::vector<std::string> with_zeek_paths(std::vector<std::string> paths,
                                         const std::string& folder) {
  if (folder.empty()) return paths;
  paths.push_back((fs::path(folder) / "").parent_path());
  std::ranges::move(zeek::LogFolder::current_paths(folder), std::back_inserter(paths));
  return paths;
}

// The same for all names of one regular file, be it through links or a redirection. Empty for
// devices and pipes, which may be shared.
std::string identity(const std::string& path, int standard_stream) {
  struct stat status{};
  if ((path == "-" ? fstat(standard_stream, &status) : stat(path.c_str(), &status)) == 0) {
    return S_ISREG(status.st_mode) ? fmt::format("{}:{}", status.st_dev, status.st_ino) : "";
  }
  std::error_code ignored;
  return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
}

// As in `--flows *.pcap`, where the shell makes the first capture the option's value.
void refuse_capture(const std::string& path) {
  if (OutputFile::is_stream(path)) return;
  try {
    if (!CaptureFile(path).is_capture()) return;
  } catch (const Failure&) {
    return;
  }
  throw UsageError(fmt::format(
      "the output '{}' is a packet capture, which would be destroyed; choose another path", path));
}

// systemd makes the service's folder, for the service's user, only as it starts.
void require_writable(const std::string& path, bool only_checking) {
  try {
    OutputFile::require_writable(path);
  } catch (const Failure& failure) {
    if (!only_checking || fs::path(path).parent_path() != service_folder) throw;
    warn(fmt::format("{}, unless this is for the service", failure.what()));
  }
}

// What is missing of the folder will be made.
void require_log_folder(const std::string& folder, bool only_checking) {
  std::error_code ignored;
  fs::path existing = fs::absolute(folder, ignored);
  while (existing.has_relative_path() && !fs::exists(existing, ignored))
    existing = existing.parent_path();
  if (!fs::is_directory(existing, ignored)) {
    throw UsageError(fmt::format(
        "--zeek: '{}' is no folder; give a folder, or a name for a new one", existing.string()));
  }
  if (faccessat(AT_FDCWD, existing.c_str(), W_OK | X_OK, AT_EACCESS) != 0) {
    const WriteFailure failure(folder, errno);
    if (!only_checking || !folder.starts_with(service_folder)) throw WriteFailure(failure);
    warn(fmt::format("{}, unless this is for the service", failure.what()));
  }
  for (const std::string& path : zeek::LogFolder::current_paths(folder)) {
    if (fs::is_directory(path, ignored))
      throw UsageError(
          fmt::format("--zeek: '{}' is a folder; move it, or choose another path", path));
  }
}

}  // namespace

bool stdout_is_taken(const OutputSettings& output) {
  return std::ranges::any_of(all_paths(output), is_stdout);
}

void check_output_paths(const Settings& settings, std::span<const std::string> inputs, bool live) {
  const OutputSettings& output = settings.output;
  const std::vector<std::string> paths = all_paths(output);
  if (std::ranges::count_if(paths, is_stdout) > 1) {
    throw UsageError("standard output can carry only one output; give the others a file");
  }
  std::vector<std::string> read(inputs.begin(), inputs.end());
  for (const std::string& path : {settings.config, output.clickhouse_credentials,
                                  output.kafka_config, settings.anonymize, settings.prefixes}) {
    if (!path.empty()) read.push_back(path);
  }
  read.insert(read.end(), settings.geoip.begin(), settings.geoip.end());
  for (std::string& path : read) path = identity(path, STDIN_FILENO);
  if (!output.zeek.empty()) require_log_folder(output.zeek, settings.check_only);
  std::vector<std::string> written;
  for (const std::string& path : with_zeek_paths(paths, output.zeek)) {
    const std::string file = identity(path, STDOUT_FILENO);
    if (file.empty()) continue;
    if (std::ranges::count(read, file) +
            std::ranges::count(read, identity(path + ".partial", STDOUT_FILENO)) !=
        0) {
      throw UsageError(fmt::format(
          "the output '{}' is also an input, and would destroy it; choose another path", path));
    }
    if (std::ranges::count(written, file) != 0) {
      throw UsageError(fmt::format("two outputs go to '{}'; give each its own path", path));
    }
    written.push_back(file);
  }
  const std::vector<std::string> rotated = record_paths(output);
  if (output.files.rotates() &&
      ((rotated.empty() && output.zeek.empty()) || std::ranges::any_of(rotated, is_stdout))) {
    throw UsageError("rotation needs files; give --flows PATH, --ipfix file:PATH or --zeek FOLDER");
  }
  for (const std::string& path : paths) {
    const bool is_series = (output.files.rotates() && std::ranges::count(rotated, path) != 0) ||
                           (live && path == output.flows && output.format == FlowFormat::parquet &&
                            !OutputFile::is_stream(path));
    require_writable(is_series ? path + ".partial" : path, settings.check_only);
  }
}

void spare_captures(const Settings& settings) {
  for (const std::string& path : all_paths(settings.output)) refuse_capture(path);
}

}  // namespace flowtab
