// The options that say where records go.

#include <algorithm>

#include "cli/options/option_table.hpp"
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
  make_text_encoder(TextFormat::csv, fields);
  return fields;
}

ExportTarget read_ipfix(OptionText text) { return read_export_target(text, ipfix_port); }

ExportTarget read_netflow(OptionText text) {
  if (text.starts_with("udp://")) return read_export_target(text, netflow_port);
  throw UsageError("NetFlow v9 goes over UDP; give udp://HOST:PORT");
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

}  // namespace

Options output_options(Settings& s) {
  using namespace binders;
  OutputSettings& out = s.output;
  return {
      {"flows", in_metering, path(out.flows),
       "Write flow records; - is standard output. A name that ends in .gz or .zst is compressed.",
       "records.md"},
      {"format", in_metering,
       choice(out.format, {"csv", "jsonl"})
           .or_else("jsonl for a name with .jsonl or .ndjson, else csv"),
       "The format of --flows."},
      {"fields", in_metering, parsed(out.fields, "LIST", read_fields),
       "The columns of --flows, with commas between them.", "fields.md"},
      {"rotate-interval", in_metering, seconds(out.files.rotate_time),
       "Start new flow and IPFIX files after this much wall-clock time."},
      {"rotate-size", in_metering, count(out.files.rotate_bytes, "BYTES", 1),
       "Start new flow and IPFIX files at this size, such as 100M."},
      {"ipfix", in_metering,
       repeated(out.ipfix, "URL", read_ipfix).or_else(fmt::format("port {}", ipfix_port)),
       "Export IPFIX to udp://HOST:PORT, tcp://HOST:PORT or file:PATH, with an IPv6 address in "
       "[brackets]. With ?biflow=two-records after it, each direction is a record.",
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
       "The name on each ClickHouse row and Kafka message."},
      {"export-queue", in_run,
       count(out.queue_records, "RECORDS", 1, 1 << 28)
           .or_else(fmt::format("{}, or {} with field groups", plain_queue_records,
                                detailed_queue_records)),
       "Records that may wait for each output before the smallest are merged into sums.",
       "records.md#when-an-output-is-down-or-slow"},
      {"stop-timeout", in_run, seconds(out.stop_time),
       "The time that outputs get at a stop; what would take longer is merged into sums."},
      {"geoip", in_metering, repeated(s.geoip, "PATH", read_path),
       "Add countries and autonomous systems from this database in MaxMind's format.",
       "records.md#countries-and-networks"},
      {"anonymize", in_reading, parsed(s.anonymize, "KEYFILE", read_path),
       "Hide every address with Crypto-PAn. The file holds 32 characters or 64 hex digits.",
       "records.md#anonymising"},
  };
}

TextFormat format_by_ending(std::string_view path) {
  if (path.ends_with(".gz") || path.ends_with(".zst")) path = path.substr(0, path.rfind('.'));
  const bool is_json = path.ends_with(".jsonl") || path.ends_with(".ndjson");
  return is_json ? TextFormat::jsonl : TextFormat::csv;
}

}  // namespace flowtab
