#include "pcap/extract/extract.hpp"

#include <fmt/core.h>

#include "cli/output_paths.hpp"
#include "cli/outputs.hpp"
#include "cli/wiring.hpp"
#include "monitor/name_losses.hpp"
#include "pcap/replay/replay.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

void check_extract_usage(const Settings& settings) {
  if (!settings.anonymize.empty()) {
    throw UsageError(
        "--anonymize: extract copies packets unchanged, so their headers and payloads would show "
        "the true addresses; leave it out, and guard the file as you do the capture");
  }
  if (!settings.where) {
    throw UsageError("extract needs --where EXPR to pick records; 'packets > 0' picks them all");
  }
  const std::string& path = settings.output.packets;
  if (path.empty()) {
    throw UsageError("extract needs --write OUT; give x.pcapng, x.pcap, or - for standard output");
  }
  if (stdout_is_taken(settings.output) && isatty(STDOUT_FILENO) != 0) {
    throw UsageError("standard output is a terminal; pipe it on, or give --write a file");
  }
}

// A record that lost its name may have been missed.
void warn_of_lost_names(std::span<const std::unique_ptr<Meter>> meters,
                        const ResolvedNames* resolved_names, unsigned groups) {
  if ((groups & group_names) == 0) return;
  RunStatus status;
  for (const auto& meter : meters) status.cores.emplace_back().meter = meter->stats();
  status.gather_names();
  if (resolved_names != nullptr) status.answers = resolved_names->counts();
  warn_of_lost_answers(status);
  if (!status.names) return;
  for (const std::string& warning : name_loss_warnings({}, *status.names)) warn(warning);
}

struct FirstReading {
  Exit input;
  std::uint64_t records;  // matching or not
};

/// Meters the stream as replay does, and adds the records that match to `wanted`.
FirstReading find_records(const Settings& settings, Exporter::Plan plan, CaptureStream& stream,
                          WantedRecords& wanted) {
  std::exception_ptr fault;
  std::mutex adding;
  plan.with_details = true;
  plan.observer = [&](Records records) {
    const std::lock_guard lock(adding);
    if (fault) return;
    try {
      for (const FlowRecord& record : records) {
        wanted.add(
            {record.details->first_frame, record.all_packets(), record.first_time, record.tuple});
      }
    } catch (...) {
      fault = std::current_exception();
      request_stop();
    }
  };

  const unsigned workers = replay_workers(settings, stream);
  MeterOptions options = meter_options(settings, workers, false);
  options.most_flows = most_flows_in(stream);
  options.has_spare_cpu = workers < allowed_cpus().size();
  options.notes_first_frames = true;
  flowtable::RandomSource random(settings.seed);
  DecodeOptions decode = decode_options(settings, random);
  decode.resolved_names = plan.enrichment.resolved_names;
  decode.numbers_frames = true;
  Decoder decoder(decode, random);
  Exporter exporter(std::move(plan), workers);
  std::vector<std::unique_ptr<Meter>> meters;
  meters.reserve(workers);
  for (unsigned core = 0; core < workers; ++core) {
    meters.push_back(std::make_unique<Meter>(options, core, *exporter.rings()[core], random));
  }

  exporter.begin();
  replay(stream, decoder, meters,
         [&](std::uint64_t packets) { show_reading_progress(stream, packets); });
  // A signal is how a live pipe is ended, and what came through it cannot be had again.
  if (stopped_by_signal() && !stream.has_pipe()) throw Failure("interrupted; nothing was written");
  require_known_link(decoder);
  run_in_parallel(workers, [&](unsigned core) { meters[core]->flush(stream.clock().now()); });
  exporter.finish();
  show_progress("");
  if (fault) std::rethrow_exception(fault);
  warn_of_lost_names(meters, decode.resolved_names.get(), options.groups);
  return {report_input(stream, decoder),
          wanted.added() + exporter.left_out().value_or(Tally{}).records};
}

/// Reads the same files again, and returns how many packets it wrote.
std::uint64_t copy_packets(Settings settings, const std::vector<std::string>& files,
                           InputSpool& spool, WantedRecords& wanted, CaptureWriter& writer) {
  settings.operands = files;  // a folder may have gained some
  CaptureStream stream = open_captures(settings, nullptr, &spool);
  flowtable::RandomSource random(settings.seed);
  DecodeOptions decode = decode_options(settings, random);
  decode.details = decode.payloads = false;
  decode.numbers_frames = true;
  Decoder decoder(decode, random);
  try {
    return extract(stream, decoder, wanted, writer, [&] {
      show_reading_progress(stream, decoder.counts().total, "extracting: read");
    });
  } catch (const WriteFailure&) {
    throw;  // which says where the incomplete file is
  } catch (const Failure&) {
    writer.discard();
    throw;
  }
}

}  // namespace

Exit extract_command(const Settings& settings) {
  check_extract_usage(settings);
  Exporter::Plan plan = plan_outputs(settings, settings.operands, false);
  InputSpool spool;
  CaptureStream stream = open_captures(settings, nullptr, &spool);
  if (settings.meter.tap != Direction::none) stream.expect_tap();
  check_output_paths(settings, stream.files());  // with the files of any folder
  CaptureWriter writer(settings.output.packets, stream.files().size() == 1);

  stop_on_signals();
  WantedRecords wanted;
  const FirstReading first = find_records(settings, std::move(plan), stream, wanted);
  if (stream.has_pipe()) withdraw_stop();
  wanted.sort();
  const std::uint64_t packets = copy_packets(settings, stream.files(), spool, wanted, writer);
  writer.commit();
  show_progress("");
  if (!settings.quiet) {
    log_line(fmt::format("{} of {} matched; wrote {}", grouped(wanted.added()),
                         counted(first.records, "record"), counted(packets, "packet")));
  }
  return first.input;
}

}  // namespace flowtab
