#include "pcap/replay/replay.hpp"

#include <future>

#include "cli/outputs.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "dataplane/export/exporter.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using Meters = std::vector<std::unique_ptr<Meter>>;

// More threads pay off only on long input, and the one that decodes can feed about four.
unsigned default_workers(const CaptureStream& stream) {
  constexpr std::uint64_t long_input = std::uint64_t{256} << 20;
  if (stream.total_bytes() < long_input) return 1;
  return std::clamp(static_cast<unsigned>(allowed_cpus().size()) - 1, 1U, 4U);
}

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
    report_ =
        std::async(std::launch::async, [runs] { return audit::measure_entropy(merge_runs(runs)); });
  }

  audit::EntropyReport finish() { return report_.valid() ? report_.get() : audit::EntropyReport{}; }

 private:
  const Meters& meters_;
  std::future<audit::EntropyReport> report_;
};

}  // namespace

Exit replay_command(const Settings& settings) {
  const auto started = SteadyClock::now();
  check_outputs(settings, settings.operands);
  CaptureStream stream = open_captures(settings);
  check_outputs(settings, stream.files());  // with the files of any folder
  const unsigned workers = settings.workers != 0 ? settings.workers : default_workers(stream);
  MeterOptions options = meter_options(settings, workers, false);
  options.most_flows = most_flows_in(stream);

  Summary summary(settings);
  Exporter exporter({workers, false, settings.output.json.empty(), has_details(settings)},
                    open_outlets(settings, false, stream.has_pipe()));
  flowtable::RandomSource random(settings.seed);
  Decoder decoder(decode_options(settings, random), random);
  Meters meters;
  for (unsigned core = 0; core < workers; ++core) {
    meters.push_back(std::make_unique<Meter>(options, core, exporter.ring(core), random));
  }

  exporter.begin();
  stop_on_signals();
  EntropyJob entropy(meters);
  replay(stream, decoder, meters, [&] {
    show_reading_progress(stream, decoder);
    if (summary.wanted()) entropy.start_if_ready();
  });
  require_known_link(decoder);
  if (summary.wanted()) entropy.start();
  run_in_parallel(workers, [&](unsigned core) { meters[core]->flush(stream.clock().now()); });
  exporter.finish();
  show_progress("");

  RunStatus status;
  status.family = options.family;
  status.seconds = std::chrono::duration<double>(SteadyClock::now() - started).count();
  status.packets = decoder.counts();
  status.backward_steps = stream.clock().backward_steps();
  for (const auto& meter : meters) status.cores.emplace_back().meter = meter->stats();
  if ((options.groups & group_names) != 0) status.gather_names();
  status.outputs = exporter.status();
  status.top_flows = exporter.top_flows();

  const Exit input = report_input(stream, decoder);
  const bool failed = any_output_failed(status);
  if (!failed || !stop_requested()) {
    summary.write(status, entropy.finish(), sizing_for(settings), "first");
  }
  return report_losses(status) || failed ? Exit::failed : input;
}

}  // namespace flowtab
