#include "pcap/replay/replay.hpp"

#include <fmt/format.h>

#include <future>

#include "cli/anonymize.hpp"
#include "cli/output_paths.hpp"
#include "cli/outputs.hpp"
#include "cli/summary.hpp"
#include "cli/traffic_report.hpp"
#include "cli/wiring.hpp"
#include "cli/zeek_logs.hpp"
#include "monitor/name_losses.hpp"
#include "output/exporter.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using Meters = std::vector<std::unique_ptr<Meter>>;

/// Measures the first new flows beside the metering, as soon as every meter has its sample.
class EntropyJob {
 public:
  explicit EntropyJob(const Meters& meters) : meters_(meters) {}

  void start_if_ready() {
    if (std::ranges::all_of(meters_, [](auto& meter) { return meter->sample().full(); })) start();
  }

  /// The samples must not change from here on.
  void start() {
    if (report_.valid()) return;
    std::vector<std::span<const NewFlow>> runs;
    runs.reserve(meters_.size());
    for (const auto& meter : meters_) runs.push_back(meter->sample().flows());
    report_ = std::async(std::launch::async, [runs] {
      name_thread("flowtab-entropy");
      return audit::measure_entropy(merge_runs(runs));
    });
  }

  audit::EntropyReport finish() { return report_.valid() ? report_.get() : audit::EntropyReport{}; }

 private:
  const Meters& meters_;
  std::future<audit::EntropyReport> report_;
};

void log_alerts(const AlertHistory& history) {
  if (history.sees_one_direction) log_line(one_direction_warning);
  const std::size_t shown = std::min<std::size_t>(history.alerts.size(), 20);
  for (const Alert& alert : std::span(history.alerts).first(shown))
    log_line("alert: " + alert.describe());
  if (const std::uint64_t more = history.raised[0] + history.raised[1] - shown; more != 0) {
    log_line(fmt::format("and {} more; --alerts PATH has them all", more));
  }
}

/// Empty if there is neither.
std::function<void(Records)> observer_for(std::optional<TrafficReport>& report,
                                          TrafficCounter* traffic) {
  if (!report && traffic == nullptr) return {};
  return [&report, traffic](Records records) {
    if (report) report->add(records);
    if (traffic != nullptr) traffic->add(records);
  };
}

void warn_of_lost_names(const RunStatus& status) {
  warn_of_lost_answers(status);
  if (!status.names) return;
  for (const std::string& warning : name_loss_warnings({}, *status.names)) warn(warning);
}

RunStatus status_of(const MeterOptions& options, const Meters& meters, const Exporter& exporter,
                    const Anonymizer* anonymizer) {
  RunStatus status;
  status.family = options.family;
  for (const auto& meter : meters) status.cores.emplace_back().meter = meter->stats();
  anonymize(status, anonymizer);
  if ((options.groups & group_names) != 0) status.gather_names();
  status.outputs = exporter.status();
  status.left_out = exporter.left_out();
  status.top_flows = exporter.top_flows();
  return status;
}

}  // namespace

Exit replay_command(const Settings& settings) {
  const auto started = SteadyClock::now();
  Exporter::Plan outputs = plan_outputs(settings, settings.operands, false);
  const auto webhook = open_webhook(settings, false);
  CaptureStream stream = open_captures(settings);
  if (settings.meter.tap != Direction::none) stream.expect_tap();
  check_output_paths(settings, stream.files());  // with the files of any folder
  const unsigned workers = replay_workers(settings, stream);
  MeterOptions options = meter_options(settings, workers, false);
  options.most_flows = most_flows_in(stream);
  options.has_spare_cpu = workers < allowed_cpus().size();

  Summary summary(settings);
  const auto anonymizer = outputs.enrichment.anonymizer;
  const auto resolved_names = outputs.enrichment.resolved_names;
  std::optional<TrafficReport> report;
  if (!settings.output.html.empty()) {
    report.emplace(settings);
    options.timeline = true;
  }
  const auto traffic =
      summary.wanted() || report ? open_traffic_counter(outputs.enrichment) : nullptr;
  outputs.observer = observer_for(report, traffic.get());
  // Lines of the log would come between the records on a terminal.
  const bool prompt_alerts = stream.has_pipe() && !stdout_is_taken(settings.output);
  const auto alerts = open_alert_detector(settings, outputs, workers, prompt_alerts, webhook.get());
  Exporter exporter(std::move(outputs), workers);
  connect_zeek_logs(options, settings.output, exporter);
  if (alerts) options.samplers = &alerts->samplers();
  flowtable::RandomSource random(settings.seed);
  DecodeOptions decode = decode_options(settings, random);
  decode.resolved_names = resolved_names;
  Decoder decoder(decode, random);
  Meters meters;
  for (unsigned core = 0; core < workers; ++core) {
    meters.push_back(std::make_unique<Meter>(options, core, *exporter.rings()[core], random));
  }

  exporter.begin();
  if (alerts) alerts->begin();
  stop_on_signals();
  EntropyJob job(meters);
  const bool wants_entropy = summary.wanted() || report;
  replay(stream, decoder, meters, [&](std::uint64_t packets) {
    show_reading_progress(stream, packets);
    if (wants_entropy) job.start_if_ready();
  });
  require_known_link(decoder);
  if (wants_entropy) job.start();
  run_in_parallel(workers, [&](unsigned core) { meters[core]->flush(stream.clock().now()); });
  const bool alerts_lost = alerts && !alerts->finish();
  exporter.finish();
  show_progress("");
  const bool posts_lost = webhook && !webhook->finish();

  RunStatus status = status_of(options, meters, exporter, anonymizer.get());
  status.seconds = std::chrono::duration<double>(SteadyClock::now() - started).count();
  status.packets = decoder.counts();
  status.backward_steps = stream.clock().backward_steps();
  if (resolved_names) status.answers = resolved_names->counts();
  if (traffic) status.traffic = traffic->read();
  if (alerts) status.alerts = alerts->history();
  if (webhook) status.webhook = webhook->counts();
  const bool unread = stop_requested() && !stopped_by_signal();
  if (status.alerts && !prompt_alerts && !unread) log_alerts(*status.alerts);

  const Exit input = report_input(stream, decoder);
  warn_of_lost_names(status);
  const bool failed = any_output_failed(status);
  if (!failed || !stop_requested()) {
    audit::EntropyReport entropy = job.finish();
    anonymize(entropy, anonymizer.get());
    if (report) report->write(status, meters, entropy);
    summary.write(status, entropy, sizing_for(settings), "first");
  }
  return report_losses(status) || failed || alerts_lost || posts_lost ? Exit::failed : input;
}

}  // namespace flowtab
