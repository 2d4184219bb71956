#include "cli/options/option_table.hpp"

#include <algorithm>

#include "cli/doctor/host_checks.hpp"
#include "cli/options/values.hpp"
#include "record/flow_details.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Text = const std::string&;

constexpr unsigned metering = in_replay | in_run;
constexpr unsigned reading = metering | in_audit;
constexpr unsigned summarising = reading | in_plan;
constexpr std::uint64_t no_limit = UINT64_MAX;

flowtable::Family read_family(Text text) {
  std::vector<std::string_view> names;
  names.reserve(flowtable::families.size());
  for (const auto& info : flowtable::families) names.push_back(info.name);
  return flowtable::families.at(read_choice(text, names)).family;
}

template <class Enum, class... Names>
Enum read_enum(Text text, Names... names) {
  return static_cast<Enum>(read_choice(text, std::array{std::string_view(names)...}));
}

std::string read_path(Text text) {
  if (text.empty()) throw UsageError("the path is empty; give one");
  return text;
}

void set_filter(Settings& s, Text text) {
  try {
    const PacketFilter trial(text);
  } catch (const std::invalid_argument& error) {
    throw UsageError(std::string(error.what()) + "; see 'man pcap-filter'");
  }
  s.decode.filter = text;
}

void set_flow_filter(Settings& s, Text text) {
  try {
    PacketFilter(text).require_raw_ip();
  } catch (const std::invalid_argument& error) {
    throw UsageError(std::string(error.what()) +
                     "; it sees only the IP packet, and --filter the frame");
  }
  s.decode.flow_filter = text;
}

void add_groups(Settings& s, Text text) {
  constexpr std::array<std::string_view, 4> names{"names", "tcp", "link", "stats"};
  for (const std::string& name : split(text, ',')) {
    s.meter.groups |= unsigned{group_names} << read_choice(name, names);
  }
}

void set_dedup_window(Settings& s, Text text) {
  s.dedup_window = read_seconds(text);
  if (s.dedup_window > std::chrono::seconds(10)) throw UsageError("give at most 10 seconds");
}

void set_fields(Settings& s, Text text) {
  s.output.fields = split(text, ',');
  make_text_encoder(TextFormat::csv, s.output.fields);
}

void set_ingress_interfaces(Settings& s, Text text) {
  s.meter.interface_numbers.clear();
  for (const std::string& number : split(text, ',')) {
    s.meter.interface_numbers.push_back(read_count_as<std::uint32_t>(number, 1, UINT32_MAX));
  }
}

void add_netflow(Settings& s, Text text) {
  if (!text.starts_with("udp://")) {
    throw UsageError("NetFlow v9 goes over UDP; give udp://HOST:PORT");
  }
  s.output.netflow.push_back(read_export_target(text, 2055));
}

void add_pci(Settings& s, Text text) {
  const std::size_t driver_arguments = std::min(text.find(','), text.size());
  const auto address = full_pci_address(text.substr(0, driver_arguments));
  if (!address) throw UsageError("'" + text + "' is no PCI address; give one such as 0000:03:00.0");
  s.capture.pci.push_back(*address + text.substr(driver_arguments));
}

Endpoint read_listener(Text text) {
  const auto endpoint = parse_endpoint(text);
  if (!endpoint)
    throw UsageError("'" + text + "' will not do; give PORT, HOST:PORT or [IPV6]:PORT");
  return *endpoint;
}

void set_kafka(Settings& s, Text text) {
  const std::size_t slash = text.rfind('/');
  s.output.kafka_topic = slash == std::string::npos ? "" : text.substr(slash + 1);
  s.output.kafka_brokers = text.substr(0, slash);
  if (s.output.kafka_brokers.starts_with("kafka://")) s.output.kafka_brokers.erase(0, 8);
  const std::string& topic = s.output.kafka_topic;
  const auto is_legal = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '.' || c == '_' || c == '-';
  };
  const auto is_broker = [](Text broker) {
    return parse_endpoint(broker, 9092) && broker.find_first_of("@/") == std::string::npos;
  };
  if (topic.empty() || topic.size() > 249 || !std::ranges::all_of(topic, is_legal) ||
      !std::ranges::all_of(split(s.output.kafka_brokers, ','), is_broker)) {
    throw UsageError(
        "give HOST:PORT,HOST:PORT/TOPIC, with letters, digits, '.', '_' and '-' in the topic");
  }
}

double read_threshold(Text text) { return static_cast<double>(read_count(text, 0, no_limit)); }

// A hash reads only the first 40 bytes of a longer key.
void set_rss_key(Settings& s, Text text) {
  std::string digits = text;
  std::erase_if(digits, [](char c) { return c == ':' || c == ' '; });
  const auto bytes = from_hex(digits);
  auto& key = s.rss_key.emplace();
  if (!bytes || bytes->size() < key.size()) {
    throw UsageError("give at least 40 bytes in hexadecimal, with or without colons");
  }
  std::copy_n(bytes->begin(), key.size(), key.begin());
}

void set_entropy(Settings& s, Text text) {
  s.workload.workload = Workload::entropy;
  s.workload.entropy_bits = read_count_as<unsigned>(text, 0, 96);
}

// clang-format off
constexpr std::array all_commands{
    CommandSpec{"replay", in_replay, "CAPTURE...", "Meter captures: files, folders of rotated files, or - for standard input."},
    CommandSpec{"run", in_run, "(--pci ADDR | --iface NAME | --vdev SPEC)... [-- EAL_ARGS]", "Meter live until a signal, --duration or --count."},
    CommandSpec{"audit", in_audit, "INPUT...", "Say whether a cheap hash is safe on the traffic in captures or flow logs, and how to size the probe."},
    CommandSpec{"plan", in_plan, "(--capacity N | --link-speed BITS)", "Show memory, loads and entropy thresholds for a table or a link, with no traffic."},
    CommandSpec{"generate", in_generate, "OUT.pcap", "Write synthetic traffic, including sources of known entropy."},
    CommandSpec{"top", in_top, "", "Watch a running probe."},
    CommandSpec{"doctor", in_doctor, "", "Check this machine for live capture, and say how to mend it."},
};

constexpr std::array all_options{
    OptionSpec{"pci", "ADDR", in_run | in_doctor, "A NIC by its PCI address, with any driver arguments after a comma.", add_pci, true},
    OptionSpec{"iface", "NAME", in_run | in_doctor, "A kernel interface, or any, through the kernel's packet ring.",
               [](Settings& s, Text t) { s.capture.interfaces.push_back(t); }, true},
    OptionSpec{"vdev", "SPEC", in_run, "A DPDK virtual device, such as net_pcap0,rx_pcap=FILE.",
               [](Settings& s, Text t) { s.capture.vdevs.push_back(t); }, true},
    OptionSpec{"duration", "SECONDS", in_run, "Stop after this long.",
               [](Settings& s, Text t) { s.duration = read_seconds(t); }},
    OptionSpec{"count", "PACKETS", in_run, "Stop after this many packets.",
               [](Settings& s, Text t) { s.capture.count = read_count(t, 1, no_limit); }},

    OptionSpec{"flows", "PATH", metering, "Write flow records; - is standard output. A name that ends in .gz or .zst is compressed.",
               [](Settings& s, Text t) { s.output.flows = read_path(t); }},
    OptionSpec{"format", "csv|jsonl", metering, "The format of --flows. Default: csv.",
               [](Settings& s, Text t) { s.output.format = read_enum<TextFormat>(t, "csv", "jsonl"); }},
    OptionSpec{"fields", "LIST", metering, "The columns of --flows, with commas between them.", set_fields},
    OptionSpec{"json", "PATH", summarising, "Write the summary as JSON; - is standard output.",
               [](Settings& s, Text t) { s.output.json = read_path(t); }},
    OptionSpec{"html", "PATH", in_replay | in_audit, "Write the report as one self-contained page.",
               [](Settings& s, Text t) { s.output.html = read_path(t); }},
    OptionSpec{"quiet", "", summarising, "Do not print the readable summary.",
               [](Settings& s, Text) { s.quiet = true; }},

    OptionSpec{"filter", "BPF", reading, "Meter only packets that match this tcpdump expression.", set_filter},
    OptionSpec{"flow-filter", "BPF", reading, "The same for the IP packet that is metered: behind any tags, and inside tunnels with --decap.", set_flow_filter},
    OptionSpec{"dedup", "", reading, "Count once a packet that a mirror port shows several times.",
               [](Settings& s, Text) { s.dedup = true; }},
    OptionSpec{"dedup-window", "SECONDS", reading, "How far apart --dedup takes copies to be. Default: 0.01.", set_dedup_window},
    OptionSpec{"with", "LIST", metering | in_plan, "Groups of further fields, for every output: names, tcp, link, stats.", add_groups},
    OptionSpec{"biflow", "", reading | in_plan, "Put both directions in one record, with the initiator as source.",
               [](Settings& s, Text) { s.decode.biflow = true; }},
    OptionSpec{"decap", "", reading, "Meter inside VXLAN, Geneve, GRE, ERSPAN, GTP-U, L2TP, CAPWAP, TZSP and other tunnels, up to 4 deep.",
               [](Settings& s, Text) { s.decode.decap = true; }},
    OptionSpec{"separate-networks", "", metering, "Keep equal 5-tuples in different VLANs or tunnels apart.",
               [](Settings& s, Text) { s.decode.separate_networks = true; }},
    OptionSpec{"idle-timeout", "SECONDS", reading, "End a record after this long without a packet. Default: 30.",
               [](Settings& s, Text t) { s.meter.idle_timeout = read_seconds(t).count(); }},
    OptionSpec{"active-timeout", "SECONDS", metering, "End a record this long after it began. Default: 300.",
               [](Settings& s, Text t) { s.meter.active_timeout = read_seconds(t).count(); }},
    OptionSpec{"close-timeout", "SECONDS", metering, "End a closed TCP flow after this long without a packet. Default: 5.",
               [](Settings& s, Text t) { s.meter.close_timeout = read_seconds(t).count(); }},

    OptionSpec{"hash", "tabulation|multiply-shift|carter-wegman|matrix|toeplitz|poly4|poly5", metering, "The hash family. Default: tabulation.",
               [](Settings& s, Text t) { s.meter.family = read_family(t); }},
    OptionSpec{"choices", "D", summarising, "Candidate buckets for each flow, 1 to 4. Default: 2.",
               [](Settings& s, Text t) { s.meter.choices = read_count_as<unsigned>(t, 1, 4); }},
    OptionSpec{"capacity", "N", summarising, "Concurrent flows of each IP version, over all cores. Default: 1048576; replay grows up to 16777216.",
               [](Settings& s, Text t) { s.capacity = read_count_as<std::uint32_t>(t, 1, UINT32_MAX); }},
    OptionSpec{"seed", "N", reading | in_generate, "Makes the random choices repeatable. Default: the kernel's random source; 1 for generate.",
               [](Settings& s, Text t) { s.seed = read_count(t, 0, no_limit); }},
    OptionSpec{"workers", "N", summarising, "Cores to use. Default: chosen from the machine and the input.",
               [](Settings& s, Text t) { s.workers = read_count_as<unsigned>(t, 1, 64); }},
    OptionSpec{"cpus", "LIST", in_run, "The CPUs of the workers, such as 2,4-7. Default: the highest on the port's NUMA node.",
               [](Settings& s, Text t) { s.capture.cpus = read_cpu_list(t); }},
    OptionSpec{"dispatch", "auto|hardware|software", in_run, "What brings a flow's packets to one core: the ports' queues, or rings between the workers. Default: auto.",
               [](Settings& s, Text t) { s.capture.dispatch = read_enum<Dispatch>(t, "auto", "hardware", "software"); }},
    OptionSpec{"rss", "addresses|ports", in_run | in_audit, "What the NIC hashes to pick a queue: ports too where a few pairs of hosts carry most traffic. Default: addresses.",
               [](Settings& s, Text t) { s.capture.rss_on_ports = read_enum<bool>(t, "addresses", "ports"); }},
    OptionSpec{"mtu", "N", in_run, "The largest IP packet that a DPDK port takes. Default: 9600 where the NIC can; for mlx5, what the host has set.",
               [](Settings& s, Text t) { s.capture.mtu = read_count_as<std::uint32_t>(t, 68, 16000); }},
    OptionSpec{"take-over", "", in_run | in_doctor, "Meter a port that the host shares and uses, such as mlx5, although the host then loses its traffic.",
               [](Settings& s, Text) { s.capture.take_over = true; }},
    OptionSpec{"mbufs", "N", in_run, "At least this many packet buffers for each port. Default: what its queues need.",
               [](Settings& s, Text t) { s.capture.mbufs = read_count_as<std::uint32_t>(t, 1, 1 << 24); }},

    OptionSpec{"ipfix", "URL", metering, "Export IPFIX to udp://HOST:PORT, tcp://HOST:PORT or file:PATH. With ?biflow=two-records after it, each direction is a record.",
               [](Settings& s, Text t) { s.output.ipfix.push_back(read_export_target(t, 4739)); }, true},
    OptionSpec{"netflow", "URL", metering, "Export NetFlow v9 to udp://HOST:PORT. With ?biflow=one-record after it, the reverse side is in elements 23 and 24, as nfdump reads them.", add_netflow, true},
    OptionSpec{"ingress-interface", "LIST", metering, "The interface number of each port's records: --pci ports first, then --iface, then --vdev; in replay, of each pcapng interface. Default: the kernel's index for --iface, else 1, 2 and so on.", set_ingress_interfaces},
    OptionSpec{"observation-domain", "ID", metering, "The IPFIX observation domain and NetFlow source ID. Default: 0.",
               [](Settings& s, Text t) { s.output.observation_domain = read_count_as<std::uint32_t>(t, 0, UINT32_MAX); }},
    OptionSpec{"ipfix-enterprise", "PEN", metering, "The enterprise number of the elements that neither IANA nor ntop has. Default: 32473.",
               [](Settings& s, Text t) { s.output.enterprise = read_count_as<std::uint32_t>(t, 1, UINT32_MAX); }},
    OptionSpec{"template-interval", "SECONDS", metering, "Repeat templates over UDP after this long. Default: 60.",
               [](Settings& s, Text t) { s.output.template_time = read_seconds(t); }},
    OptionSpec{"template-messages", "N", metering, "Repeat templates over UDP after this many messages. Default: 256.",
               [](Settings& s, Text t) { s.output.template_messages = read_count(t, 1, no_limit); }},
    OptionSpec{"udp-rate", "RECORDS", metering, "Records a second to each UDP collector; 0 is no limit. Default: 100000 in replay, 200000 live.",
               [](Settings& s, Text t) { s.output.udp_rate = read_count(t, 0, no_limit); }},
    OptionSpec{"clickhouse", "URL", metering, "Insert records through ClickHouse's HTTP interface, such as http://HOST:8123.",
               [](Settings& s, Text t) { s.output.clickhouse = t; }},
    OptionSpec{"clickhouse-table", "NAME", metering, "The table to insert into. Default: flowtab.flows.",
               [](Settings& s, Text t) { s.output.clickhouse_table = t; }},
    OptionSpec{"clickhouse-credentials", "PATH", metering, "A file that holds USER:PASSWORD. Default: CLICKHOUSE_USER and CLICKHOUSE_PASSWORD from the environment.",
               [](Settings& s, Text t) { s.output.clickhouse_credentials = read_path(t); }},
    OptionSpec{"kafka", "BROKERS/TOPIC", metering, "Send each record to Kafka as JSON, with the keys of --fields.", set_kafka},
    OptionSpec{"kafka-config", "PATH", metering, "A file of librdkafka's properties, such as those for TLS and SASL.",
               [](Settings& s, Text t) { s.output.kafka_config = read_path(t); }},
    OptionSpec{"probe-name", "NAME", metering, "The name on each ClickHouse row and Kafka message. Default: the host's name.",
               [](Settings& s, Text t) { s.output.probe_name = t; }},
    OptionSpec{"export-queue", "RECORDS", in_run, "Records that may wait for each output before the smallest are merged into sums. Default: 262144, or 65536 with field groups.",
               [](Settings& s, Text t) { s.output.queue_records = read_count(t, 1, 1 << 28); }},
    OptionSpec{"stop-timeout", "SECONDS", in_run, "The time that outputs get at a stop; what would take longer is merged into sums. Default: 20.",
               [](Settings& s, Text t) { s.output.stop_time = read_seconds(t); }},
    OptionSpec{"rotate-interval", "SECONDS", metering, "Start new flow and IPFIX files after this much wall-clock time.",
               [](Settings& s, Text t) { s.output.files.rotate_time = read_seconds(t); }},
    OptionSpec{"rotate-size", "BYTES", metering, "Start new flow and IPFIX files at this size, such as 100M.",
               [](Settings& s, Text t) { s.output.files.rotate_bytes = read_count(t, 1, no_limit); }},

    OptionSpec{"geoip", "PATH", metering, "Add countries and autonomous systems from this database in MaxMind's format.",
               [](Settings& s, Text t) { s.geoip.push_back(read_path(t)); }, true},
    OptionSpec{"anonymize", "KEYFILE", reading, "Hide every address with Crypto-PAn. The file holds 32 characters or 64 hex digits.",
               [](Settings& s, Text t) { s.anonymize = read_path(t); }},

    OptionSpec{"alerts", "PATH", metering, "Write a line of JSON as each flood or scan starts, and one as it ends.",
               [](Settings& s, Text t) { s.output.alerts = read_path(t); }},
    OptionSpec{"alert-packets", "RATE", metering, "Packets a second to one destination that make a flood; 0 is never. Default: 1M.",
               [](Settings& s, Text t) { s.thresholds.flood[0] = read_threshold(t); }},
    OptionSpec{"alert-bits", "RATE", metering, "The same in bits. Default: 10G.",
               [](Settings& s, Text t) { s.thresholds.flood[1] = read_threshold(t); }},
    OptionSpec{"alert-flows", "RATE", metering, "The same in new flows. Default: 20k.",
               [](Settings& s, Text t) { s.thresholds.flood[2] = read_threshold(t); }},
    OptionSpec{"alert-probes", "RATE", metering, "Hosts or ports a second that one source tries, to make a scan; 0 is never. Default: 500.",
               [](Settings& s, Text t) { s.thresholds.probes = read_threshold(t); }},
    OptionSpec{"no-alerts", "", metering, "Do not look for floods and scans.",
               [](Settings& s, Text) { s.alerts = false; }},

    OptionSpec{"metrics", "HOST:PORT", in_run, "Serve Prometheus metrics at /metrics; on loopback if only a port is given.",
               [](Settings& s, Text t) { s.metrics = read_listener(t); }},
    OptionSpec{"web", "HOST:PORT", in_run, "Serve a live page of the traffic and a JSON API; on loopback if only a port is given.",
               [](Settings& s, Text t) { s.web = read_listener(t); }},
    OptionSpec{"web-host", "NAME", in_run, "A further name that --web answers to, besides addresses, localhost and the host's own.",
               [](Settings& s, Text t) { s.web_hosts.push_back(t); }, true},
    OptionSpec{"socket", "PATH", in_run | in_top, "The status socket that top reads. Default: PID.sock in the user's runtime folder.",
               [](Settings& s, Text t) { s.socket = read_path(t); }},
    OptionSpec{"interval", "SECONDS", in_top, "Time between updates. Default: 1.",
               [](Settings& s, Text t) { s.interval = read_seconds(t); }},
    OptionSpec{"once", "", in_top, "Print one screen and end, as when output is not a terminal.",
               [](Settings& s, Text) { s.once = true; }},

    OptionSpec{"link-speed", "BITS", in_plan, "Size workers, capacity and hugepages for this many bits a second, such as 100G.",
               [](Settings& s, Text t) { s.link_speed = read_count(t, 1'000'000, 1'600'000'000'000); }},
    OptionSpec{"frame-size", "BYTES", in_plan, "The mean frame that --link-speed assumes. Default: 64, the worst.",
               [](Settings& s, Text t) { s.frame_size = read_count_as<unsigned>(t, 64, 9600); }},
    OptionSpec{"trials", "N", in_audit, "Seeds to try for each hash. Default: 32.",
               [](Settings& s, Text t) { s.trials = read_count_as<unsigned>(t, 1, 10'000); }},
    OptionSpec{"sample", "FLOWS", in_audit, "The flows in each window of the trials. Default: 131072.",
               [](Settings& s, Text t) { s.sample = read_count_as<std::uint32_t>(t, 256, 4'000'000); }},
    OptionSpec{"epsilon", "E", in_audit | in_plan, "The theorems' distance from ideal hashing. Default: 0.01.",
               [](Settings& s, Text t) { s.epsilon = read_fraction(t); }},
    OptionSpec{"bins", "M", in_audit | in_plan, "The theorems' table size. Default: one bin a flow, or two slots in linear probing.",
               [](Settings& s, Text t) { s.bins = read_count(t, 2, std::uint64_t{1} << 40); }},
    OptionSpec{"queues", "N", in_audit, "NIC queues to spread the flows over. Default: 8.",
               [](Settings& s, Text t) { s.queues = read_count_as<unsigned>(t, 1, 128); }},
    OptionSpec{"rss-key", "HEX", in_audit, "Spread them with this key, as 'ethtool -x' shows it. Default: the probe's own.", set_rss_key},
    OptionSpec{"full", "", in_audit, "Print all the evidence after the conclusion.",
               [](Settings& s, Text) { s.full = true; }},

    OptionSpec{"workload", "office|hot|backbone|wide|flood|scan|browsing", in_generate, "The shape of the traffic. Default: office.",
               [](Settings& s, Text t) { s.workload.workload = static_cast<Workload>(read_choice(t, workload_names)); }},
    OptionSpec{"entropy", "BITS", in_generate, "Instead of a workload: a new flow in every packet, with this many random bits, 0 to 96.", set_entropy},
    OptionSpec{"packets", "N", in_generate, "How many packets. Default: 100000.",
               [](Settings& s, Text t) { s.packets = read_count(t, 0, no_limit); }},
    OptionSpec{"population", "N", in_generate, "How many flows the workload draws from. Default: the workload's own.",
               [](Settings& s, Text t) { s.workload.flows = read_count_as<std::uint32_t>(t, 1, 100'000'000); }},
    OptionSpec{"ipv6", "", in_generate, "Write IPv6 instead of IPv4.",
               [](Settings& s, Text) { s.workload.ipv6 = true; }},

    OptionSpec{"config", "PATH", summarising | in_top | in_doctor, "Read options from a TOML file; the command line overrides it.",
               [](Settings& s, Text t) { s.config = read_path(t); }},
    OptionSpec{"check", "", in_run, "Check the options and the config file, and do not start.",
               [](Settings& s, Text) { s.check_only = true; }},
};
// clang-format on

}  // namespace

std::span<const CommandSpec> command_specs() { return all_commands; }
std::span<const OptionSpec> option_specs() { return all_options; }

const OptionSpec* find_option(std::string_view name, unsigned command_set) {
  const auto* found = std::ranges::find(all_options, name, &OptionSpec::name);
  return found != all_options.end() && (found->commands & command_set) != 0 ? found : nullptr;
}

}  // namespace flowtab
