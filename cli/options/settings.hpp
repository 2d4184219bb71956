#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "audit/judge/request.hpp"
#include "dataplane/capture/capture_options.hpp"
#include "dataplane/decode/decoder.hpp"
#include "dataplane/meter/meter_options.hpp"
#include "monitor/alerts/policy.hpp"
#include "output/enrich/border.hpp"
#include "output/format/ipfix/ipfix.hpp"
#include "output/format/text.hpp"
#include "output/sink/file.hpp"
#include "pcap/generate/workloads.hpp"
#include "record/where/filter.hpp"
#include "support/endpoint.hpp"

namespace flowtab {

/// Where --ipfix or --netflow sends.
struct ExportTarget {
  enum class Scheme : std::uint8_t { udp, tcp, file };

  Scheme scheme;
  std::string url;
  Endpoint endpoint;
  std::string path;
  std::optional<bool> two_records = {};  ///< for a biflow; else as suits the protocol
  ipfix::Times times = ipfix::Times::milliseconds;
};

// Defaults that depend on other options. UDP has no flow control, so it is paced at what a
// collector on one core takes; live gets more, since what cannot be sent is summed. A record with
// field groups is several times as large, so fewer may wait.
constexpr std::uint64_t replay_udp_rate = 100'000;
constexpr std::uint64_t live_udp_rate = 200'000;
constexpr std::uint64_t plain_queue_records = 1 << 18;
constexpr std::uint64_t detailed_queue_records = 1 << 16;

enum class FlowFormat : std::uint8_t { csv, jsonl, parquet };
enum class LogCompression : std::uint8_t { gzip, zstd, none };

struct OutputSettings {
  std::string flows;
  FlowFormat format = FlowFormat::csv;
  std::vector<std::string> fields;
  std::string zeek;
  bool zeek_as_json = false;
  std::optional<LogCompression> zeek_compression;
  std::string json;
  std::string html;
  std::string packets;  ///< of extract
  std::vector<ExportTarget> ipfix;
  std::vector<ExportTarget> netflow;
  std::uint32_t observation_domain = 0;
  std::chrono::nanoseconds template_time = std::chrono::seconds(60);
  std::uint64_t template_messages = 256;
  std::optional<std::uint64_t> udp_rate;
  std::uint32_t enterprise = ipfix::default_enterprise;
  std::optional<std::uint64_t> queue_records;
  std::chrono::nanoseconds stop_time = std::chrono::seconds(20);
  FileOptions files;
  std::string clickhouse;
  std::string clickhouse_table = "flowtab.flows";
  std::string clickhouse_credentials;
  std::string kafka_brokers;
  std::string kafka_topic;
  std::string kafka_config;
  std::string probe_name;
  std::string alerts;
  std::string alert_webhook;

  std::string probe() const { return probe_name.empty() ? host_name() : probe_name; }
};

/// All that the command line and the config file can say. The initial values are the defaults.
struct Settings {
  using ConfigValues = std::map<std::string, std::vector<std::string>>;

  std::vector<std::string> arguments;  ///< as they were typed, for a reload
  std::vector<std::string> operands;
  /// Each option's name and value, as typed or from the config file.
  std::vector<std::pair<std::string, std::string>> given;
  std::string config;
  ConfigValues config_values;  ///< by option, but for those that the command line overrides
  bool check_only = false;
  bool quiet = false;

  MeterOptions meter;  ///< but for what follows from `capacity`, `workers` and `decode`
  DecodeOptions decode;
  bool dedup = false;
  std::chrono::nanoseconds dedup_window = std::chrono::milliseconds(10);
  std::optional<std::uint32_t> capacity;
  std::optional<std::uint64_t> seed;
  unsigned workers = 0;
  OutputSettings output;
  std::shared_ptr<const Filter> where;
  std::vector<std::string> geoip;
  std::string prefixes;
  std::string anonymize;
  Border::Options border;
  bool alerts = true;
  AlertThresholds thresholds;
  std::map<Prefix, AlertPolicy::Rule> alert_rules;
  std::vector<Prefix> alert_ignore;

  CaptureOptions capture;
  std::optional<std::chrono::nanoseconds> duration;
  std::optional<Endpoint> metrics;
  std::optional<Endpoint> web;
  std::vector<std::string> web_hosts;
  std::string socket;

  std::uint64_t link_speed = 0;
  unsigned frame_size = 64;

  unsigned trials = 32;
  double epsilon = 0.01;
  std::uint64_t bins = 0;
  std::uint32_t sample = 1 << 17;
  unsigned queues = 8;
  std::optional<std::array<std::uint8_t, 40>> rss_key;
  std::vector<audit::JudgeRequest> judged;
  bool full = false;

  WorkloadOptions workload;
  std::uint64_t packets = 100'000;

  std::chrono::nanoseconds interval = std::chrono::seconds(1);
  bool once = false;
};

/// The groups of fields that are on, by any option. A table's `local` column brings direction too.
unsigned field_groups(const Settings& settings);

/// The same, and those that the meter must keep although no output shows them.
unsigned tracked_groups(const Settings& settings);

/// Depends on the settings alone, so it may be called again for new ones.
std::shared_ptr<const AlertPolicy> alert_policy(const Settings& settings);

}  // namespace flowtab
