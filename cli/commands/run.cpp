#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <set>

#include "cli/anonymize.hpp"
#include "cli/doctor/pci_checks.hpp"
#include "cli/output_paths.hpp"
#include "cli/outputs.hpp"
#include "cli/reload.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "cli/zeek_logs.hpp"
#include "dataplane/capture/dpdk/devices.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "dataplane/capture/dpdk/telemetry.hpp"
#include "dataplane/live/live_capture.hpp"
#include "monitor/http_server.hpp"
#include "monitor/name_losses.hpp"
#include "monitor/prometheus.hpp"
#include "monitor/status_json.hpp"
#include "monitor/status_socket.hpp"
#include "report/traffic/live_site.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

void require_no_fault(const std::vector<Finding>& findings) {
  for (const Finding& finding : findings) {
    if (finding.level == Finding::Level::fault) {
      throw Failure(fmt::format("{}; try: {}", finding.state, finding.cure));
    }
  }
}

/// The ports of `run`. The host is checked only when they are opened. Throws UsageError.
CaptureOptions capture_options(const Settings& settings) {
  CaptureOptions ports = settings.capture;
  ports.workers = settings.workers;
  ports.timestamps = (tracked_groups(settings) & (group_tcp | group_stats)) != 0;
  ports.numbers_given = !settings.meter.interface_numbers.empty();
  if (!settings.operands.empty()) {
    throw UsageError(fmt::format("run does not take '{}'; use 'flowtab replay' for a capture",
                                 settings.operands.front()));
  }
  if (ports.pci.empty() && ports.interfaces.empty() && ports.vdevs.empty()) {
    throw UsageError("no port was named; give --pci ADDR, --iface NAME or --vdev SPEC");
  }
  if (!ports.pci.empty() || !ports.vdevs.empty() || !ports.eal_args.empty()) Eal::require_support();
  ports.check_pci = [take_over = ports.take_over](const std::string& address) {
    require_no_fault(check_pci({}, address, take_over));
  };
  ports.check_interface = [](const std::string& name, bool through_dpdk) {
    require_no_fault(check_interface({}, name, through_dpdk));
  };
  return ports;
}

/// A probe with its outputs, from start to flush.
class LiveRun {
 public:
  LiveRun(const Settings& settings, const CaptureOptions& ports, const DecodeOptions& decode,
          Exporter::Plan plan, Webhook* webhook)
      : settings_(settings),
        anonymizer_(plan.enrichment.anonymizer),
        resolved_names_(decode.resolved_names),
        site_(settings.web
                  ? std::make_unique<report::LiveSite>("flowtab on " + host_name(), decode.biflow)
                  : nullptr),
        traffic_(open_traffic_counter(plan.enrichment)),
        capture_(ports, decode),
        webhook_(webhook),
        alerts_(open_alert_detector(settings, plan, capture_.workers(), true, webhook)),
        exporter_(observed(std::move(plan)), capture_.workers()),
        reloader_(settings, exporter_.enrichment(), alerts_.get()),
        sizing_(sizing_for(settings)) {
    MeterOptions meter = meter_options(settings, capture_.workers(), true);
    connect_zeek_logs(meter, settings.output, exporter_);
    if (alerts_) meter.samplers = &alerts_->samplers();
    capture_.prepare(meter, settings.seed, exporter_.rings());
    if (resolved_names_) resolved_names_->prefault();
    started_ = SteadyClock::now();
    update_site();
  }
  ~LiveRun() { capture_.stop(); }

  void meter_until_told() {
    capture_.start([&] {
      exporter_.begin();
      if (alerts_) alerts_->begin();
    });
    const auto started = SteadyClock::now();
    started_ = started;
    const auto end =
        settings_.duration ? started + *settings_.duration : SteadyClock::time_point::max();
    auto next_measurement = started + 1s;
    auto next_loss_report = started + 1s;
    auto next_watch = started + 200ms;
    for (auto now = started; now < end && !stop_requested() && !capture_.done();
         now = SteadyClock::now()) {
      reloader_.start_if_asked();
      if (now >= next_measurement) {
        measure_entropy();
        update_site();
        next_measurement = now + 1s;
      }
      if (now >= next_loss_report) next_loss_report = now + (log_new_losses() ? 10s : 1s);
      if (now >= next_watch) {
        next_watch = now + 200ms;
        if (!watch_ports(now - started)) return;
      }
      std::this_thread::sleep_until(
          std::min(end, now + (settings_.capture.count != 0 ? 10ms : 50ms)));
    }
  }

  Exit finish(Summary& summary) {
    const double seconds = status().seconds;
    request_stop();  // so that no output waits without limit
    exporter_.begin_stop();
    measure_entropy();  // makes room for the workers' last new flows
    capture_.stop();
    const bool alerts_lost = alerts_ && !alerts_->finish();
    exporter_.finish();
    if (webhook_ != nullptr) webhook_->finish();
    measure_entropy();
    RunStatus last = status();
    last.seconds = seconds;
    last.top_flows = exporter_.top_flows();
    last.entropy.reset();
    if (!port_lost_) watch_ports(SteadyClock::now() - started_.load());
    warn_of_input(last.packets);
    if (last.names) log_lost_names(*last.names);
    if (!warned_of_answers_) warn_of_lost_answers(last);
    report_merging(last);
    report_losses(last);
    summary.write(last, entropy_, sizing_, "latest");
    const bool failed = any_output_failed(last) || port_lost_ || alerts_lost || capture_.failed();
    return failed ? Exit::failed : Exit::done;
  }

  report::LiveSite& site() const { return *site_; }
  bool uses_dpdk() const { return capture_.uses_dpdk(); }

  /// For any thread.
  RunStatus status() const {
    RunStatus now;
    now.family = settings_.meter.family;
    now.live = true;
    now.seconds = std::chrono::duration<double>(SteadyClock::now() - started_.load()).count();
    now.outputs = exporter_.status();
    now.left_out = exporter_.left_out();
    now.reload = reloader_.status();
    now.separate_networks = settings_.decode.separate_networks;
    capture_.read_status(now);
    now.top_flows = exporter_.enriched(now.top_flows);
    anonymize(now, anonymizer_.get());
    if (traffic_) now.traffic = traffic_->read();
    if (alerts_) now.alerts = alerts_->history();
    if (webhook_ != nullptr) now.webhook = webhook_->counts();
    if ((tracked_groups(settings_) & group_names) != 0) now.gather_names();
    if (resolved_names_) now.answers = resolved_names_->counts();
    const std::lock_guard lock(gauge_mutex_);
    now.entropy = gauge_;
    return now;
  }

 private:
  Exporter::Plan observed(Exporter::Plan plan) const {
    if (!site_ && !traffic_) return plan;
    plan.observer = [this](Records records) {
      if (site_) site_->add(records);
      if (traffic_) traffic_->add(records);
    };
    return plan;
  }

  void update_site() {
    if (site_) site_->note(status(), entropy_summary(entropy_, sizing_, "latest"));
  }

  // Over the latest new flows: a second's first on a busy link, and several seconds' on a quiet
  // one.
  void measure_entropy() {
    const std::vector<NewFlow> fresh = capture_.take_new_flows();
    if (fresh.empty()) return;
    recent_.insert(recent_.end(), fresh.begin(), fresh.end());
    if (recent_.size() > KeySample::capacity) {
      recent_.erase(recent_.begin(), recent_.end() - KeySample::capacity);
    }
    entropy_ = audit::measure_entropy(recent_);
    anonymize(entropy_, anonymizer_.get());
    if (!entropy_.enough_flows()) return;
    const double required =
        audit::cheap_hash_threshold(audit::thresholds(sizing_)).main.required_bits;
    const std::lock_guard lock(gauge_mutex_);
    gauge_ = {entropy_.upper_bound_bits, required, entropy_.flows};
  }

  bool watch_ports(std::chrono::duration<double> since_start) {
    try {
      capture_.watch_ports(since_start.count());
    } catch (const Failure& fault) {
      log_line(fault.what());
      port_lost_ = true;
    }
    return !port_lost_;
  }

  // Each kind once: they differ in their first words, and later only in their numbers.
  void warn_of_input(const PacketCounts& packets) {
    for (const std::string& warning : input_warnings(packets)) {
      if (warned_.insert(warning.substr(0, 22)).second) warn(warning);
    }
  }

  bool log_new_losses() {
    const RunStatus now = status();
    if (now.packets.total >= 100) warn_of_input(now.packets);
    if (!warned_of_answers_) warned_of_answers_ = warn_of_lost_answers(now);
    std::uint64_t lost = 0;
    std::uint64_t merged = 0;
    for (const OutputStatus& output : now.outputs) {
      lost += output.lost.records;
      merged += now.merged(output).records;
    }
    const bool lost_names = now.names && log_lost_names(*now.names);
    const bool merging = std::exchange(merged_so_far_, merged) != merged;
    if (merging) report_merging(now);
    return (std::exchange(lost_so_far_, lost) != lost && report_losses(now)) || merging ||
           lost_names;
  }

  bool log_lost_names(const InspectionStats& now) {
    const auto warnings = name_loss_warnings(std::exchange(names_so_far_, now), now);
    for (const std::string& warning : warnings) warn(warning);
    return !warnings.empty();
  }

  const Settings& settings_;
  std::shared_ptr<const Anonymizer> anonymizer_;
  std::shared_ptr<ResolvedNames> resolved_names_;
  std::unique_ptr<report::LiveSite> site_;
  std::unique_ptr<TrafficCounter> traffic_;
  LiveCapture capture_;
  Webhook* webhook_;
  std::unique_ptr<AlertDetector> alerts_;
  Exporter exporter_;
  Reloader reloader_;
  audit::Sizing sizing_;
  std::atomic<SteadyClock::time_point> started_{SteadyClock::now()};
  std::vector<NewFlow> recent_;
  audit::EntropyReport entropy_ = audit::measure_entropy({});
  bool port_lost_ = false;
  bool warned_of_answers_ = false;
  std::set<std::string> warned_;
  std::uint64_t lost_so_far_ = 0;
  std::uint64_t merged_so_far_ = 0;
  InspectionStats names_so_far_;
  mutable std::mutex gauge_mutex_;
  std::optional<EntropyGauge> gauge_;
};

std::unique_ptr<StatusSocket> open_status_socket(const Settings& settings, const LiveRun& run) {
  try {
    return std::make_unique<StatusSocket>(
        settings.socket, [&run] { return summary_text(summary_of(run.status())); });
  } catch (const Failure& fault) {
    if (!settings.socket.empty()) throw;
    warn(fmt::format("'flowtab top' will not find this probe: {}", fault.what()));
    return nullptr;
  }
}

std::unique_ptr<HttpServer> serve_metrics(const Settings& settings, const LiveRun& run) {
  if (!settings.metrics) return nullptr;
  return std::make_unique<HttpServer>(
      HttpServer::Options{"--metrics", *settings.metrics, std::nullopt},
      [&run](std::string_view path) -> std::optional<WebReply> {
        if (path != "/metrics") return std::nullopt;
        return WebReply{std::string(prometheus_type), prometheus_text(run.status())};
      });
}

std::unique_ptr<HttpServer> serve_web(const Settings& settings, const LiveRun& run) {
  if (!settings.web) return nullptr;
  std::vector<std::string> hosts = settings.web_hosts;
  hosts.insert(hosts.end(), {"localhost", host_name(), settings.web->host});
  auto server = std::make_unique<HttpServer>(
      HttpServer::Options{"--web", *settings.web, hosts},
      [&run](std::string_view path) { return run.site().reply(path); });
  const std::string& host = settings.web->host;
  const std::string shown = host.find(':') == std::string::npos ? host : "[" + host + "]";
  log_line(fmt::format("the live page is at http://{}:{}/", host.empty() ? "127.0.0.1" : shown,
                       settings.web->port));
  return server;
}

}  // namespace

Exit run_command(const Settings& settings) {
  if (!settings.check_only) count_hangups();  // before the tables, which may take a while to read
  const CaptureOptions ports = capture_options(settings);
  Exporter::Plan outputs = plan_outputs(settings, files_read_by(ports), true);
  if (settings.workers != 0) meter_options(settings, settings.workers, true);
  const auto webhook = open_webhook(settings, true);
  if (settings.check_only) {
    spare_captures(settings);
    alert_policy(settings);  // for its warnings
    log_line(settings.config.empty() ? "the options are valid" : settings.config + " is valid");
    return Exit::done;
  }

  stop_on_signals();
  Summary summary(settings);
  flowtable::RandomSource random(settings.seed);
  DecodeOptions decode = decode_options(settings, random, true);
  decode.resolved_names = outputs.enrichment.resolved_names;
  LiveRun run(settings, ports, decode, std::move(outputs), webhook.get());
  const auto metrics = serve_metrics(settings, run);
  const auto web = serve_web(settings, run);
  const auto socket = open_status_socket(settings, run);
  std::optional<Telemetry> telemetry;
  if (run.uses_dpdk()) telemetry.emplace([&run] { return telemetry_counters(run.status()); });
  run.meter_until_told();
  return run.finish(summary);
}

}  // namespace flowtab
