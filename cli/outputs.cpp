#include "cli/outputs.hpp"

#include <fmt/core.h>

#include <set>

#include "cli/disguise.hpp"
#include "cli/options/config_file.hpp"
#include "cli/output_paths.hpp"
#include "output/format/ipfix/file.hpp"
#include "output/record_queue.hpp"
#include "output/sink/clickhouse/clickhouse.hpp"
#include "output/sink/collector.hpp"
#include "output/sink/kafka/kafka.hpp"
#include "record/catalogue.hpp"
#include "support/memory.hpp"
#include "support/output_file.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Scheme = ExportTarget::Scheme;

std::string probe_name(const OutputSettings& output) {
  return output.probe_name.empty() ? host_name() : output.probe_name;
}

std::vector<std::string> text_fields(const Settings& settings) {
  const std::vector<std::string>& given = settings.output.fields;
  return given.empty() ? default_field_names(field_groups(settings)) : given;
}

KafkaOptions kafka_options(const Settings& settings) {
  const OutputSettings& output = settings.output;
  return {output.kafka_brokers, output.kafka_topic,
          parse_kafka_properties(output.kafka_config.empty() ? ""
                                                             : read_text_file(output.kafka_config)),
          text_fields(settings), probe_name(output)};
}

ClickHouseOptions clickhouse_options(const Settings& settings) {
  const OutputSettings& output = settings.output;
  const auto from_environment = [](const char* name) {
    const char* value = secure_getenv(name);
    return std::string(value == nullptr ? "" : value);
  };
  ClickHouseOptions options{output.clickhouse,
                            output.clickhouse_table,
                            probe_name(output),
                            from_environment("CLICKHOUSE_USER"),
                            from_environment("CLICKHOUSE_PASSWORD"),
                            field_groups(settings)};
  if (!output.clickhouse_credentials.empty()) {
    const std::string text = read_text_file(output.clickhouse_credentials);
    const std::string line = text.substr(0, text.find_first_of("\r\n"));
    const std::size_t colon = line.find(':');
    if (colon == std::string::npos) {
      throw UsageError(
          fmt::format("'{}' holds no credentials; write USER:PASSWORD on its first line",
                      output.clickhouse_credentials));
    }
    options.user = line.substr(0, colon);
    options.password = line.substr(colon + 1);
  }
  if (options.user.empty() && !options.password.empty()) options.user = "default";
  return options;
}

std::unique_ptr<Destination> open_target(const Settings& settings, const ExportTarget& target,
                                         ipfix::Version version, const FileOptions& files) {
  const OutputSettings& output = settings.output;
  const ipfix::SessionOptions session{
      version, output.observation_domain, field_groups(settings),
      target.two_records.value_or(version == ipfix::Version::netflow9), output.enterprise};
  if (target.scheme == Scheme::file) {
    return make_file_destination(target.path, ipfix::make_file_encoder(session), files);
  }
  const CollectorOptions options{
      target.url,
      target.endpoint,
      session,
      output.template_time,
      output.template_messages,
      static_cast<double>(output.udp_rate.value_or(files.live ? 200'000 : 100'000))};
  return target.scheme == Scheme::udp ? make_udp_collector(options) : make_tcp_collector(options);
}

QueueOptions queue_options(const Settings& settings) {
  const bool details = has_details(settings);
  return {settings.output.queue_records.value_or(details ? 1 << 16 : 1 << 18), details,
          settings.output.stop_time};
}

void check_queue_memory(const Settings& settings) {
  const OutputSettings& output = settings.output;
  if (!output.queue_records) return;
  const std::size_t outputs = output.ipfix.size() + output.netflow.size() +
                              (output.flows.empty() ? 0 : 1) + (output.clickhouse.empty() ? 0 : 1) +
                              (output.kafka_topic.empty() ? 0 : 1);
  const std::uint64_t bytes =
      outputs * Backlog::bytes_for(*output.queue_records, has_details(settings));
  if (bytes > memory_limit()) {
    throw UsageError(
        fmt::format("--export-queue: {} would take {} of memory, and there is only {}; lower it",
                    counted(outputs, "full queue"), as_memory(bytes), as_memory(memory_limit())));
  }
}

}  // namespace

std::string host_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

unsigned field_groups(const Settings& settings) {
  unsigned groups = settings.meter.groups;
  if (settings.decode.biflow) groups |= group_biflow;
  if (settings.decode.separate_networks) groups |= group_networks;
  if (!settings.geoip.empty()) groups |= group_geo;
  for (const std::string& name : settings.output.fields) {
    groups |= catalogue[field_index(name)].groups & metered_groups;
  }
  return groups;
}

bool has_details(const Settings& settings) { return (field_groups(settings) & detail_groups) != 0; }

void check_outputs(const Settings& settings, std::span<const std::string> inputs) {
  const OutputSettings& output = settings.output;
  check_output_paths(settings, inputs);
  check_queue_memory(settings);
  std::set<std::string> collectors;
  for (const auto* targets : {&output.ipfix, &output.netflow}) {
    for (const ExportTarget& target : *targets) {
      if (target.scheme != Scheme::file && !collectors.insert(target.url).second) {
        throw UsageError(fmt::format("{} would get every flow twice; name it once", target.url));
      }
    }
  }
  if (!output.clickhouse.empty()) make_clickhouse_destination(clickhouse_options(settings));
  if (!settings.alerts && !output.alerts.empty()) {
    throw UsageError("--no-alerts leaves nothing for --alerts to write; give only one of them");
  }
  for (const std::string& name : output.fields) {
    if ((catalogue[field_index(name)].groups & group_geo) != 0 && settings.geoip.empty()) {
      throw UsageError(fmt::format("the field {} needs a database; give --geoip PATH", name));
    }
  }
  anonymizer_key(settings);
  if (!settings.check_only) return;
  if (!settings.geoip.empty()) const GeoIp opened(settings.geoip);
  kafka_options(settings);
}

Exporter::Options exporter_options(const Settings& settings, unsigned meters, bool live) {
  const OutputSettings& output = settings.output;
  const bool records_alone =
      output.json.empty() && output.html.empty() && output.alerts.empty() && !settings.web;
  Exporter::Options options{meters, live, records_alone,
                            (field_groups(settings) & metered_groups) != 0};
  if (!settings.geoip.empty() || !settings.anonymize.empty()) {
    options.make_enricher = [&settings] {
      return std::make_unique<Enricher>(settings.geoip, anonymizer_key(settings));
    };
  }
  return options;
}

std::unique_ptr<AlertDetector> open_alert_detector(const Settings& settings, unsigned meters,
                                                   bool live, bool prompt) {
  if (!settings.alerts) return nullptr;
  return std::make_unique<AlertDetector>(AlertDetector::Options{
      settings.thresholds, meters, live, settings.output.alerts, anonymizer_key(settings), prompt});
}

std::vector<std::unique_ptr<Outlet>> open_outlets(const Settings& settings, bool live,
                                                  bool prompt) {
  const OutputSettings& output = settings.output;
  FileOptions files = output.files;
  files.live = live;
  files.prompt = prompt;
  std::vector<std::unique_ptr<Destination>> destinations;
  if (!output.flows.empty()) {
    destinations.push_back(make_file_destination(
        output.flows, make_text_encoder(output.format, text_fields(settings)), files));
  }
  for (const ExportTarget& target : output.ipfix) {
    destinations.push_back(open_target(settings, target, ipfix::Version::ipfix, files));
  }
  for (const ExportTarget& target : output.netflow) {
    destinations.push_back(open_target(settings, target, ipfix::Version::netflow9, files));
  }
  if (!output.clickhouse.empty()) {
    destinations.push_back(make_clickhouse_destination(clickhouse_options(settings)));
  }
  if (!output.kafka_topic.empty())
    destinations.push_back(make_kafka_destination(kafka_options(settings)));

  std::vector<std::unique_ptr<Outlet>> outlets;
  outlets.reserve(destinations.size());
  for (auto& destination : destinations) {
    outlets.push_back(live ? make_queued_outlet(std::move(destination), queue_options(settings))
                           : make_waiting_outlet(std::move(destination)));
  }
  return outlets;
}

}  // namespace flowtab
