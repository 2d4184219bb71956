#include <fmt/core.h>

#include <filesystem>
#include <map>

#include "audit/flowlog/export_capture.hpp"
#include "audit/report/json_report.hpp"
#include "audit/report/sections.hpp"
#include "cli/anonymize.hpp"
#include "cli/output_paths.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "monitor/status_json.hpp"
#include "record/zeek/log.hpp"
#include "support/hidden_paths.hpp"
#include "support/input/decompress.hpp"
#include "support/input/file_source.hpp"
#include "support/log.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using OpenSource = std::unique_ptr<ByteSource>;

audit::AuditOptions audit_options(const Settings& settings, flowtable::RandomSource& random) {
  const auto cpus = static_cast<unsigned>(std::min<std::size_t>(allowed_cpus().size(), 16));
  return {.sizing = sizing_for(settings),
          .trials = {settings.trials, settings.meter.choices,
                     settings.workers != 0 ? settings.workers : cpus,
                     settings.seed.value_or(flowtable::half(random(), 0)), settings.epsilon},
          .sample = settings.sample,
          .biflow = settings.decode.biflow,
          .idle_timeout = settings.meter.idle_timeout,
          .queues = settings.queues,
          .rss_on_ports = settings.capture.rss_on_ports,
          .rss_key = settings.rss_key,
          .judged = settings.judged};
}

/// The outputs, which are claimed before the work.
class AuditReports {
 public:
  explicit AuditReports(const Settings& settings)
      : settings_(settings), anonymizer_(open_anonymizer(settings)), summary_(settings) {
    if (!settings.output.html.empty()) html_.emplace(settings.output.html);
  }

  void write(audit::Auditor& auditor, const PacketCounts& packets) {
    audit::Audit audit = auditor.finish(
        [](double share) { show_progress(fmt::format("trials ({:.0f}%)", 100 * share)); });
    show_progress("");
    anonymize(audit.entropy, anonymizer_.get());
    if (html_) {
      html_->write(audit::html_report(audit, settings_.anonymize.empty()
                                                 ? settings_.operands
                                                 : std::vector<std::string>{"anonymised traffic"}));
      html_->commit();
    }
    summary_.write([&] { return audit::text_report(audit, settings_.full); },
                   [&](auto& json) {
                     add_packets(json, packets);
                     audit::add_audit(json, audit);
                   });
  }

 private:
  const Settings& settings_;
  std::shared_ptr<const Anonymizer> anonymizer_;
  Summary summary_;
  std::optional<OutputFile> html_;
};

void audit_flows(const Settings& settings, FlowLog& log, AuditReports& reports) {
  const std::vector<LoggedFlow> flows = log.take_sorted();
  flowtable::RandomSource random(settings.seed);
  audit::Auditor auditor(audit_options(settings, random));
  PacketCounts packets;
  for (const LoggedFlow& flow : flows) {
    auditor.add(flow.tuple, flow.packets, flow.bytes, flow.first_time, flow.last_time);
    packets.total += flow.packets;
  }
  reports.write(auditor, packets);
  for (const std::string& warning : log.warnings()) warn(warning);
}

// A pipe can be read only once, so the packets and any flows that they export are taken together.
Exit audit_captures(const Settings& settings, OpenSource first) {
  CaptureStream stream = open_captures(settings, std::move(first));
  check_output_paths(settings, stream.files());
  AuditReports reports(settings);
  flowtable::RandomSource random(settings.seed);
  audit::Auditor auditor(audit_options(settings, random));
  FlowLog exported;
  exported.begin("the export");
  ExportCapture exports(exported);
  DecodeOptions decode = decode_options(settings, random);
  decode.details = decode.payloads = true;
  Decoder decoder(decode, random);
  PacketBatch batch(CaptureFile::max_frames, true);
  for (auto frames = stream.next(); !frames.empty(); frames = stream.next()) {
    batch.clear();
    decoder.decode(frames, batch);
    auditor.add(batch);
    exports.add(batch);
    show_reading_progress(stream, decoder.counts().total);
  }
  require_known_link(decoder);
  const std::string messages = counted(exports.messages(), "message");
  if (exports.is_nearly_all() && exported.size() != 0) {
    exports.finish();
    const std::string flows = counted(exported.size(), "flow record");
    audit_flows(settings, exported, reports);
    log_line(fmt::format(
        "the capture is NetFlow or IPFIX export, so the audit is of the {} in its {}; for the "
        "packets themselves, use 'flowtab replay CAPTURE --flows - | flowtab audit -'",
        flows, messages));
  } else {
    reports.write(auditor, decoder.counts());
    if (exports.is_mostly_sflow()) {
      warn(
          "the audit is of the packets, which are mostly sFlow; to audit the traffic that it "
          "samples, have a collector such as sfcapd or goflow2 write a flow log");
    } else if (exports.messages() != 0 && exported.size() == 0) {
      warn(fmt::format(
          "the audit is of the packets: their {} of NetFlow or IPFIX export gave no flow; records "
          "need their template, which exporters repeat, so capture for longer",
          messages));
    } else if (exports.messages() != 0) {
      warn(fmt::format(
          "the audit is of the packets, which include {} of NetFlow or IPFIX export; to audit the "
          "exported flows instead, add --flow-filter '{}'",
          messages, exports.filter()));
    }
  }
  return report_input(stream, decoder);
}

Exit audit_logs(const Settings& settings, const std::vector<std::string>& files, OpenSource first) {
  check_output_paths(settings, files);
  FlowLog log(settings.anonymize.empty());
  for (const std::string& path : files) {
    const OpenSource source = first ? std::move(first) : decompress_if_packed(open_file(path));
    const std::string name = path == "-" ? "standard input" : "'" + path + "'";
    if (looks_like_capture(*source)) {
      throw UsageError(name + " is a capture among flow logs; audit the two kinds apart");
    }
    log.read(*source, name);
  }
  if (!settings.decode.filter.empty() || !settings.decode.flow_filter.empty()) {
    throw UsageError("a filter needs packets, and the input is a flow log; filter the log first");
  }
  AuditReports reports(settings);
  audit_flows(settings, log, reports);
  for (const std::string& damage : log.damage()) log_line(damage);
  return log.damage().empty() ? Exit::done : Exit::damaged_input;
}

struct Listing {
  std::vector<std::string> files;
  std::vector<std::string> warnings;  ///< of what the folders hold besides
};

bool is_zeek_log(const std::filesystem::path& path, zeek::Log log) {
  const std::string name = path.filename();
  return name.starts_with(fmt::format("{}.", name_of(log))) &&
         name.find(".log") != std::string::npos;
}

void list_folder(const std::string& folder, std::filesystem::directory_iterator entries,
                 Listing& listing) {
  std::vector<std::filesystem::path> paths(std::move(entries), {});
  std::ranges::sort(paths);
  std::map<std::string_view, std::vector<std::string>> skipped;
  const bool has_conn_log =
      std::ranges::any_of(paths, [](auto& path) { return is_zeek_log(path, zeek::Log::conn); });
  const auto repeats_conn_log = [&](const std::filesystem::path& path) {
    return has_conn_log && std::ranges::any_of(zeek::all_logs, [&](zeek::Log log) {
             return log != zeek::Log::conn && is_zeek_log(path, log);
           });
  };
  for (const auto& path : paths) {
    if (path.filename().string().starts_with('.')) {
      skipped["hidden"].push_back(path);
    } else if (repeats_conn_log(path)) {
      skipped["Zeek's other logs of the connections in conn.log"].push_back(path);
    } else if (std::error_code ignored; std::filesystem::is_regular_file(path, ignored)) {
      listing.files.push_back(path);
    } else {
      skipped["folders or special files"].push_back(path);
    }
  }
  for (const auto& [cause, names] : skipped) {
    listing.warnings.push_back(
        fmt::format("skipping {} in '{}', such as '{}', which are {}; name them to read them",
                    counted(names.size(), "item"), folder, names.front(), cause));
  }
}

/// The operands, with each folder's visible files in its place.
Listing files_among(const std::vector<std::string>& operands) {
  Listing listing;
  for (const std::string& path : operands) {
    std::error_code not_a_folder;
    std::filesystem::directory_iterator entries(path, not_a_folder);
    if (not_a_folder) {
      listing.files.push_back(path);
    } else {
      list_folder(path, std::move(entries), listing);
    }
  }
  return listing;
}

// Compressed, nothing still takes a few bytes.
bool is_empty_file(const std::string& path) {
  std::error_code not_a_file;
  if (path == "-" || std::filesystem::file_size(path, not_a_file) > 4096) return false;
  try {
    return !decompress_if_packed(open_file(path))->ensure(1);
  } catch (const Damage&) {
    return false;
  }
}

// Damage is for the reader of captures to report.
bool holds_capture(const std::string& path, OpenSource& source) {
  try {
    source = decompress_if_packed(open_file(path));
    return !source->ensure(1) || looks_like_capture(*source);
  } catch (const Damage&) {
    source.reset();
    return true;
  }
}

}  // namespace

Exit audit_command(const Settings& settings) {
  if (!settings.anonymize.empty()) filter_log(HiddenPaths(settings.operands));
  check_output_paths(settings, settings.operands);
  // A log that has just been rotated is empty, and says nothing of the others' kind.
  Listing listing = files_among(settings.operands);
  std::vector<std::string>& files = listing.files;
  const std::size_t empty = std::erase_if(files, is_empty_file);
  const auto as_logs = [&](OpenSource opened) {
    for (const std::string& warning : listing.warnings) warn(warning);
    const Exit status = audit_logs(settings, files, std::move(opened));
    if (empty != 0) warn("left out " + counted(empty, "empty file"));
    return status;
  };
  OpenSource first;  // kept, since a pipe can be read only once
  if (std::error_code ignored; files.empty() && !settings.operands.empty() &&
                               std::filesystem::is_directory(settings.operands.front(), ignored)) {
    for (const std::string& warning : listing.warnings) warn(warning);
    throw Failure(fmt::format("the folder '{}' holds no capture or flow log; name one that does",
                              settings.operands.front()));
  }
  if (files.empty()) return audit_captures(settings, nullptr);
  if (files.front() == settings.operands.front()) {
    return holds_capture(files.front(), first) ? audit_captures(settings, std::move(first))
                                               : as_logs(std::move(first));
  }
  const bool captures = std::ranges::any_of(files, [&](auto& path) {
    std::error_code missing;
    return std::filesystem::is_regular_file(path, missing) && holds_capture(path, first);
  });
  return captures ? audit_captures(settings, nullptr) : as_logs(nullptr);
}

}  // namespace flowtab
