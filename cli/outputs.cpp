#include "cli/outputs.hpp"

#include <fmt/core.h>

#include <set>

#include "cli/anonymize.hpp"
#include "cli/options/option_table.hpp"
#include "cli/output_paths.hpp"
#include "cli/zeek_logs.hpp"
#include "output/enrich/prefix_file.hpp"
#include "output/sink/module.hpp"
#include "record/catalogue.hpp"
#include "support/log.hpp"
#include "support/memory.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

void check_alerts(const Settings& settings) {
  const OutputSettings& output = settings.output;
  if (!settings.alerts && !output.alerts.empty()) {
    throw UsageError("--no-alerts leaves nothing for --alerts to write; give only one of them");
  }
  if (!settings.alerts && !output.alert_webhook.empty()) {
    throw UsageError("--no-alerts leaves --alert-webhook nothing to post; give only one of them");
  }
}

constexpr std::string_view direction_cure =
    "give --local LIST, --router-mac LIST or --tap in,out, or mark local rows in --prefixes";

void require_filled(const Field& field, unsigned groups) {
  if (field.is_filled_with(groups)) return;
  std::string need = "a table; give --prefixes PATH";
  if (field.groups == group_direction) need = fmt::format("the site's border; {}", direction_cure);
  if (field.groups == group_geo) {
    need = "a database; give --geoip PATH";
    if (field.other_groups == group_prefixes) need += " or --prefixes PATH";
  }
  throw UsageError(fmt::format("the field {} needs {}", field.name, need));
}

void check_where(const Settings& settings, unsigned groups) {
  const auto fields = settings.where->fields();
  for (const Field* field : fields) require_filled(*field, groups | metered_groups);
  // These options change what a record is, so a field's name does not turn them on.
  for (const Field* field : fields) {
    const unsigned missing = field->groups & (group_biflow | group_networks) & ~groups;
    if (missing == 0) continue;
    warn(fmt::format("--where: {} is always {} without {}", field->name,
                     (field->groups & group_stats) != 0 ? "null" : "0",
                     missing == group_biflow ? "--biflow" : "--separate-networks"));
  }
  const auto is_address = [](const Field* field) {
    return field->type == Type::address || field->type == Type::mac;
  };
  if (!settings.anonymize.empty() && std::ranges::any_of(fields, is_address)) {
    warn("with --anonymize, --where sees the hidden addresses; --flow-filter sees the true ones");
  }
  if (!settings.output.zeek.empty()) {
    warn("--where does not narrow Zeek's logs; --flow-filter does");
  }
}

void check_tap(const Settings& settings) {
  if (settings.border.inside_interface) {
    throw UsageError(
        "with --tap the interfaces are its ports; number them with --ingress-interface, and leave "
        "out --inside-interface");
  }
  const std::vector<std::uint32_t>& numbers = settings.meter.interface_numbers;
  for (std::size_t i = 0; i < numbers.size(); i += 2) {
    if (i + 1 < numbers.size() && numbers[i] != numbers[i + 1]) continue;
    throw UsageError("--ingress-interface: give two different numbers for each pair of --tap");
  }
  const CaptureOptions& ports = settings.capture;
  const std::size_t count = ports.pci.size() + ports.interfaces.size() + ports.vdevs.size();
  if (count % 2 != 0 && settings.operands.empty()) {
    throw UsageError(fmt::format(
        "--tap needs a port for each direction, and has {}; on a mirror port give --local LIST",
        counted(count, "port")));
  }
}

Output::Options queue_options(const Settings& settings, std::size_t outputs, bool live) {
  // An interrupted replay has nothing to sum, so it waits longer than a probe does.
  if (!live) return {Output::Policy::wait, 0, false, std::chrono::seconds(30)};
  const bool details = (tracked_groups(settings) & detail_groups) != 0;
  const std::optional<std::uint64_t> given = settings.output.queue_records;
  const std::size_t logs = settings.output.zeek.empty() ? 0 : zeek::all_logs.size();
  if (const std::uint64_t bytes = (outputs * RecordQueue::bytes_for(given.value_or(0), details)) +
                                  (logs * MessageQueue::bytes_per_row * given.value_or(0));
      bytes > memory_limit()) {
    throw UsageError(fmt::format(
        "--export-queue: {} would take {} of memory, and there is only {}; lower it",
        counted(outputs + logs, "full queue"), as_memory(bytes), as_memory(memory_limit())));
  }
  return {Output::Policy::sum,
          given.value_or(details ? detailed_queue_records : plain_queue_records), details,
          settings.output.stop_time};
}

}  // namespace

std::shared_ptr<const Border> make_border(const Settings& settings, const PrefixTable* table) {
  const Border::Options& options = settings.border;
  if (settings.meter.tap != Direction::none) check_tap(settings);
  if ((field_groups(settings) & group_direction) == 0 &&
      (table == nullptr || !table->has_local())) {
    if (!options.inside_interface) return nullptr;
    throw UsageError(fmt::format("--inside-interface needs the site's border; {}", direction_cure));
  }
  return std::make_shared<Border>(options, settings.meter.interface_numbers);
}

Exporter::Plan plan_outputs(const Settings& settings, std::span<const std::string> inputs,
                            bool live) {
  const OutputSettings& output = settings.output;
  check_alerts(settings);
  check_output_paths(settings, inputs, live);
  Exporter::Plan plan{.outputs = {},
                      .enrichment = {nullptr, open_anonymizer(settings)},
                      .live = live,
                      .with_details = (tracked_groups(settings) & metered_groups) != 0,
                      .stop_when_unread = output.json.empty() && output.html.empty() &&
                                          output.alerts.empty() && output.alert_webhook.empty() &&
                                          !settings.web};
  if (!settings.prefixes.empty()) plan.enrichment.prefixes = read_prefix_file(settings.prefixes);
  if (!settings.geoip.empty()) plan.enrichment.geoip = std::make_shared<GeoIp>(settings.geoip);
  if ((tracked_groups(settings) & group_names) != 0) {
    plan.enrichment.resolved_names = std::make_shared<ResolvedNames>(
        ResolvedNames::Options{live, settings.decode.biflow, settings.decode.separate_networks,
                               flowtable::RandomSource(settings.seed)()});
  }

  Enrichment& added = plan.enrichment;
  added.border = make_border(settings, added.prefixes.get());
  const unsigned groups = field_groups(settings) | (added.border ? unsigned{group_direction} : 0U);
  for (const std::string& name : output.fields)
    require_filled(catalogue[field_index(name)], groups);
  if (settings.where) check_where(settings, groups);
  plan.where = settings.where;
  if (added.anonymizer && added.prefixes) {
    warn(
        "--anonymize keeps the labels, AS numbers and lengths from --prefixes, which tell what "
        "network a hidden address is in; leave out --prefixes to hide that");
  }

  std::vector<FormatAndSink> asked = requested_outputs(settings, groups, live);
  const Output::Options options = queue_options(settings, asked.size(), live);
  plan.logs = plan_zeek_logs(output, live, options);
  std::set<std::string> names;
  for (auto& [format, sink] : asked) {
    if (const Sink::Traits& traits = sink->traits();
        !traits.is_local && !names.insert(traits.name).second) {
      throw UsageError(fmt::format("{} would get every flow twice; name it once", traits.name));
    }
    plan.outputs.push_back(std::make_unique<Output>(std::move(format), std::move(sink), options));
  }
  return plan;
}

std::unique_ptr<Webhook> open_webhook(const Settings& settings, bool live) {
  const OutputSettings& output = settings.output;
  if (output.alert_webhook.empty()) return nullptr;
  const auto make = from_module<decltype(new_json_poster)>("alert-webhook", "new_json_poster");
  std::unique_ptr<JsonPoster> poster(make(output.alert_webhook));
  if (!poster) {
    throw UsageError(
        "--alert-webhook: the URL is not valid; give http://HOST:PORT/PATH or https://HOST/PATH, "
        "with %20 for a space and the like");
  }
  return std::make_unique<Webhook>(std::move(poster),
                                   Webhook::Options{output.probe(), live, output.stop_time});
}

std::unique_ptr<AlertDetector> open_alert_detector(const Settings& settings,
                                                   const Exporter::Plan& plan, unsigned meters,
                                                   bool prompt, Webhook* webhook) {
  if (!settings.alerts) return nullptr;
  const auto hide = [anonymizer = plan.enrichment.anonymizer](Alert& alert) {
    anonymize(alert, anonymizer.get());
  };
  AlertDetector::Options options{alert_policy(settings), meters, plan.live,
                                 settings.output.alerts, hide,   prompt};
  if (webhook != nullptr) options.tell = [webhook](const Alert& alert) { webhook->tell(alert); };
  return std::make_unique<AlertDetector>(std::move(options));
}

}  // namespace flowtab
