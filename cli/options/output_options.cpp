// Where records can go: the options, and the format and sink that each stands for.

#include <algorithm>

#include "cli/options/config_file.hpp"
#include "cli/options/option_table.hpp"
#include "output/format/parquet/batch.hpp"
#include "output/sink/clickhouse/clickhouse.hpp"
#include "output/sink/collector.hpp"
#include "output/sink/kafka.hpp"
#include "output/sink/module.hpp"
#include "output/sink/parquet.hpp"
#include "record/catalogue.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

// IANA's port for IPFIX, and the customary ones of NetFlow and Kafka.
constexpr std::uint16_t ipfix_port = 4739;
constexpr std::uint16_t netflow_port = 2055;
constexpr std::uint16_t kafka_port = 9092;

std::vector<std::string> read_fields(OptionText text) {
  std::vector<std::string> fields = split(text, ',');
  make_text_format(TextFormat::csv, fields);
  return fields;
}

std::string read_log_folder(OptionText text) {
  if (text == "-") throw UsageError("the logs are several files; give a folder");
  return read_path(text);
}

LogCompression read_log_compression(OptionText text) {
  constexpr std::array<std::string_view, 3> names{"gzip", "zstd", "none"};
  return static_cast<LogCompression>(read_choice(text, names));
}

void set_where(Settings& settings, OptionText text) {
  if (settings.where) throw UsageError("it is given twice; join the expressions with 'and'");
  settings.where = std::make_shared<Filter>(text);
}

ExportTarget read_ipfix(OptionText text) { return read_export_target(text, ipfix_port); }

ExportTarget read_netflow(OptionText text) {
  if (!text.starts_with("udp://"))
    throw UsageError("NetFlow v9 goes over UDP; give udp://HOST:PORT");
  ExportTarget target = read_export_target(text, netflow_port);
  if (target.times == ipfix::Times::milliseconds) return target;
  throw UsageError("NetFlow v9 has only milliseconds; use --ipfix for finer times");
}

void set_kafka(OutputSettings& output, OptionText text) {
  constexpr std::size_t longest_topic = 249;  // Kafka's limit
  const std::size_t slash = text.rfind('/');
  output.kafka_topic = slash == std::string::npos ? "" : text.substr(slash + 1);
  output.kafka_brokers = text.substr(0, slash);
  if (output.kafka_brokers.starts_with("kafka://")) output.kafka_brokers.erase(0, 8);
  const std::string& topic = output.kafka_topic;
  const auto is_legal = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '.' || c == '_' || c == '-';
  };
  const auto is_broker = [](OptionText broker) {
    return parse_endpoint(broker, kafka_port) && broker.find_first_of("@/") == std::string::npos;
  };
  if (topic.empty() || topic.size() > longest_topic || !std::ranges::all_of(topic, is_legal) ||
      !std::ranges::all_of(split(output.kafka_brokers, ','), is_broker)) {
    throw UsageError(
        "give HOST:PORT,HOST:PORT/TOPIC, with letters, digits, '.', '_' and '-' in the topic");
  }
}

FormatAndSink to_file(const std::shared_ptr<const FileFormat>& format, const std::string& path,
                      FileOptions options, bool live) {
  options.live = live;
  options.examine = [format](const std::string& at) { return examine_earlier_file(at, *format); };
  return {format, make_file_sink(path, options)};
}

FormatAndSink to_flow_file(const OutputSettings& out, std::vector<std::string> fields, bool live) {
  if (out.format != FlowFormat::parquet) {
    const TextFormat text = out.format == FlowFormat::jsonl ? TextFormat::jsonl : TextFormat::csv;
    return to_file(make_text_format(text, fields), out.flows, out.files, live);
  }
  // Only a probe makes sums. Without any, the column takes next to no space.
  if (const std::string flows = "merged_flows"; live && out.fields.empty()) {
    fields.insert(std::ranges::upper_bound(fields, field_index(flows), {}, field_index), flows);
  }
  const parquet::Columns columns = parquet::columns_named(fields);
  FileOptions options = out.files;
  options.live = live;
  return {parquet::make_format(columns), make_parquet_sink(out.flows, columns, options)};
}

FormatAndSink to_collector(const Settings& settings, const ExportTarget& target,
                           ipfix::Version version, unsigned groups, bool live) {
  const OutputSettings& out = settings.output;
  const auto format =
      ipfix::make_format({version, out.observation_domain, groups,
                          target.two_records.value_or(version == ipfix::Version::netflow9),
                          out.enterprise, target.times});
  if (target.scheme == ExportTarget::Scheme::file)
    return to_file(format, target.path, out.files, live);
  if (target.scheme == ExportTarget::Scheme::tcp) {
    return {format, make_tcp_sink({.name = target.url}, target.endpoint)};
  }
  const auto rate =
      static_cast<double>(out.udp_rate.value_or(live ? live_udp_rate : replay_udp_rate));
  return {format, make_udp_sink({.name = target.url,
                                 .preamble_time = out.template_time,
                                 .preamble_messages = out.template_messages},
                                target.endpoint, rate)};
}

FormatAndSink to_clickhouse(const OutputSettings& output, unsigned groups,
                            const std::string& probe) {
  const auto from_environment = [](const char* name) {
    const char* value = secure_getenv(name);
    return std::string(value == nullptr ? "" : value);
  };
  ClickHouseOptions options{
      output.clickhouse, output.clickhouse_table, from_environment("CLICKHOUSE_USER"),
      from_environment("CLICKHOUSE_PASSWORD"), clickhouse::columns_of_run(groups)};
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
  const auto make = from_module<decltype(new_clickhouse_sink)>("clickhouse", "new_clickhouse_sink");
  return {clickhouse::make_format(groups, probe),
          std::unique_ptr<Sink>(make(options, system_clock()))};
}

}  // namespace

unsigned field_groups(const Settings& settings) {
  unsigned groups = settings.meter.groups;
  if (settings.decode.biflow) groups |= group_biflow;
  if (settings.decode.separate_networks) groups |= group_networks;
  if (!settings.geoip.empty()) groups |= group_geo;
  if (settings.meter.tap != Direction::none || !settings.border.local.empty() ||
      !settings.border.router_macs.empty()) {
    groups |= group_direction;
  }
  if (!settings.prefixes.empty()) groups |= group_prefixes;
  for (const std::string& name : settings.output.fields) {
    groups |= catalogue[field_index(name)].groups & metered_groups;
  }
  return groups;
}

unsigned tracked_groups(const Settings& settings) {
  unsigned groups = field_groups(settings);
  if (!settings.border.router_macs.empty()) groups |= group_link;
  if (settings.where) groups |= settings.where->groups() & metered_groups;
  return groups;
}

std::vector<FormatAndSink> requested_outputs(const Settings& settings, unsigned groups, bool live) {
  const OutputSettings& out = settings.output;
  const auto fields = out.fields.empty() ? default_field_names(groups) : out.fields;
  const std::string probe = out.probe();
  std::vector<FormatAndSink> all;
  if (!out.flows.empty()) all.push_back(to_flow_file(out, fields, live));
  for (const ExportTarget& target : out.ipfix) {
    all.push_back(to_collector(settings, target, ipfix::Version::ipfix, groups, live));
  }
  for (const ExportTarget& target : out.netflow) {
    all.push_back(to_collector(settings, target, ipfix::Version::netflow9, groups, live));
  }
  if (!out.clickhouse.empty()) all.push_back(to_clickhouse(out, groups, probe));
  if (!out.kafka_topic.empty()) {
    const std::string properties = out.kafka_config.empty() ? "" : read_text_file(out.kafka_config);
    const auto make = from_module<decltype(new_kafka_sink)>("kafka", "new_kafka_sink");
    all.push_back({make_json_messages(fields, probe),
                   std::unique_ptr<Sink>(
                       make(out.kafka_brokers, out.kafka_topic, properties, system_clock()))});
  }
  return all;
}

Options output_options(Settings& s) {
  using namespace binders;
  OutputSettings& out = s.output;
  return {
      {"flows", in_metering, path(out.flows),
       "Write flow records; - is standard output. A name that ends in .gz or .zst is compressed.",
       "records.md"},
      {"format", in_metering,
       choice(out.format, {"csv", "jsonl", "parquet"})
           .or_else("jsonl for a name with .jsonl or .ndjson, parquet for .parquet, else csv"),
       "The format of --flows. With jsonl, Zeek's logs are JSON too."},
      {"fields", in_metering, parsed(out.fields, "LIST", read_fields),
       "The columns of --flows, with commas between them.", "fields.md"},
      {"where",
       in_recording,
       {"EXPR", [&s](OptionText text) { set_where(s, text); }},
       "Keep only the records that match, as in 'dst_ip in 192.0.2.0/24 and bytes > 1M'.",
       "explore.md#filtering"},
      {"zeek", in_metering, parsed(out.zeek, "FOLDER", read_log_folder),
       "Write Zeek's conn.log, dns.log, http.log and ssl.log there. A probe rotates them each "
       "hour.",
       "zeek.md"},
      {"zeek-compression", in_metering,
       parsed(out.zeek_compression, "gzip|zstd|none", read_log_compression)
           .or_else("gzip for rotated logs, else none"),
       "How Zeek's logs are compressed."},
      {"write", in_extract, parsed(out.packets, "OUT", read_path),
       "Where the packets go: as pcap if the name ends in .pcap, and else as pcapng; - is standard "
       "output. With .gz or .zst after it, the file is compressed.",
       "explore.md#extracting-packets"},
      {"rotate-interval", in_metering, seconds(out.files.rotate_time),
       "Start new flow files, IPFIX files and Zeek logs after this much wall-clock time. A probe "
       "that is given neither this nor --rotate-size rotates Parquet every five minutes."},
      {"rotate-size", in_metering, count(out.files.rotate_bytes, "BYTES", 1),
       "Start new flow files, IPFIX files and Zeek logs at this size, such as 100M."},
      {"ipfix", in_metering,
       repeated(out.ipfix, "URL", read_ipfix).or_else(fmt::format("port {}", ipfix_port)),
       "Export IPFIX to udp://HOST:PORT, tcp://HOST:PORT or file:PATH, with an IPv6 address in "
       "[brackets]. With ?biflow=two-records after it, each direction is a record. With "
       "?times=microseconds or ?times=nanoseconds, times are finer than milliseconds.",
       "records.md#ipfix-and-netflow-v9"},
      {"netflow", in_metering,
       repeated(out.netflow, "URL", read_netflow).or_else(fmt::format("port {}", netflow_port)),
       "Export NetFlow v9 to udp://HOST:PORT. With ?biflow=one-record after it, the reverse side "
       "is in elements 23 and 24, as nfdump reads them."},
      {"observation-domain", in_metering, count(out.observation_domain, "ID", 0, UINT32_MAX),
       "The IPFIX observation domain and NetFlow source ID. Probes on one host need different ones "
       "for nfcapd."},
      {"ipfix-enterprise", in_metering, count(out.enterprise, "PEN", 1, UINT32_MAX),
       "The enterprise number of the elements that neither IANA nor ntop has."},
      {"template-interval", in_metering, seconds(out.template_time),
       "Repeat templates over UDP after this long."},
      {"template-messages", in_metering, count(out.template_messages, "N", 1),
       "Repeat templates over UDP after this many messages."},
      {"udp-rate", in_metering,
       count(out.udp_rate, "RECORDS", 0)
           .or_else(fmt::format("{} in replay, {} live", as_count(replay_udp_rate),
                                as_count(live_udp_rate))),
       "Records a second to each UDP collector; 0 is no limit."},
      {"clickhouse", in_metering, text(out.clickhouse, "URL"),
       "Insert records through ClickHouse's HTTP interface, such as http://HOST:8123.",
       "records.md#clickhouse"},
      {"clickhouse-table", in_metering, text(out.clickhouse_table, "NAME"),
       "The table to insert into."},
      {"clickhouse-credentials", in_metering,
       path(out.clickhouse_credentials)
           .or_else("CLICKHOUSE_USER and CLICKHOUSE_PASSWORD from the environment"),
       "A file that holds USER:PASSWORD."},
      {"kafka",
       in_metering,
       {"BROKERS/TOPIC", [&out](OptionText url) { set_kafka(out, url); }},
       "Send each record to Kafka as JSON, with the keys of --fields.",
       "records.md#kafka"},
      {"kafka-config", in_metering, path(out.kafka_config),
       "A file of librdkafka's properties, such as those for TLS and SASL."},
      {"probe-name", in_metering, text(out.probe_name, "NAME").or_else("the host's name"),
       "The name on each ClickHouse row, Kafka message and posted alert."},
      {"export-queue", in_run,
       count(out.queue_records, "RECORDS", 1, 1 << 28)
           .or_else(fmt::format("{}, or {} with field groups", plain_queue_records,
                                detailed_queue_records)),
       "Records that may wait for each output that is too slow, before the smallest are merged "
       "into sums.",
       "records.md#when-an-output-is-down-or-slow"},
      {"stop-timeout", in_run, seconds(out.stop_time),
       "How long a stop waits for each output; what would take longer is merged into sums."},
      {"geoip", in_recording, repeated(s.geoip, "PATH", read_path),
       "Add countries and autonomous systems from this database in MaxMind's format.",
       "records.md#countries-and-networks"},
      {"anonymize", in_reading, parsed(s.anonymize, "KEYFILE", read_path),
       "Hide every address with Crypto-PAn. The file holds 32 characters or 64 hex digits. extract "
       "refuses it.",
       "records.md#anonymising"},
  };
}

FlowFormat format_by_ending(std::string_view path) {
  if (path.ends_with(".gz") || path.ends_with(".zst")) path = path.substr(0, path.rfind('.'));
  if (path.ends_with(".parquet")) return FlowFormat::parquet;
  const bool is_json = path.ends_with(".jsonl") || path.ends_with(".ndjson");
  return is_json ? FlowFormat::jsonl : FlowFormat::csv;
}

}  // namespace flowtab
