// The options of summaries and watching, and of the commands that study traffic or make it.

#include <algorithm>

#include "cli/options/option_table.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

Endpoint read_listener(OptionText text) {
  if (const auto endpoint = parse_endpoint(text)) return *endpoint;
  throw UsageError("'" + text + "' will not do; give PORT, HOST:PORT or [IPV6]:PORT");
}

// A hash reads only the first 40 bytes of a longer key.
auto read_rss_key(std::string digits) {
  std::erase_if(digits, [](char c) { return c == ':' || c == ' '; });
  const auto bytes = from_hex(digits);
  decltype(Settings::rss_key)::value_type key{};
  if (!bytes || bytes->size() < key.size()) {
    throw UsageError("give at least 40 bytes in hexadecimal, with or without colons");
  }
  std::copy_n(bytes->begin(), key.size(), key.begin());
  return key;
}

audit::JudgeRequest read_judge_request(OptionText text) {
  const std::vector<std::string> parts = split(text, ':');
  if (parts.size() != 2 && parts.size() != 3) {
    throw UsageError("'" + text +
                     "' will not do; give HASH:BUCKETS or HASH:BUCKETS:FIELDS, such as jhash:65536 "
                     "or crc32c:8:addresses");
  }
  audit::JudgeRequest request{
      static_cast<audit::JudgedHash>(read_choice(parts[0], audit::judged_hash_names)),
      read_count_as<std::uint32_t>(parts[1], 2, audit::most_judged_buckets)};
  if (parts.size() == 2) return request;
  request.fields = 0;
  for (const std::string& name : split(parts[2], ',')) {
    request.fields |= audit::hashed::bits.at(read_choice(name, audit::hashed::names));
  }
  if ((request.fields & ~audit::all_fields_of(request.hash)) != 0) {
    throw UsageError(parts[0] + " does not read the protocol; leave proto out");
  }
  return request;
}

void add_judge_request(Settings& s, OptionText text) {
  if (s.judged.size() == audit::most_judge_requests) {
    throw UsageError(fmt::format("one audit judges at most {} hashes; give the rest to another",
                                 audit::most_judge_requests));
  }
  s.judged.push_back(read_judge_request(text));
}

void set_entropy(Settings& s, OptionText text) {
  s.workload.workload = Workload::entropy;
  s.workload.entropy_bits = read_count_as<unsigned>(text, 0, 96);
}

}  // namespace

Options report_options(Settings& s) {
  using namespace binders;
  return {
      {"json", in_metering | in_audit | in_plan, path(s.output.json),
       "Write the summary as JSON; - is standard output.", "#the-json-summary"},
      {"html", in_replay | in_audit, path(s.output.html),
       "Write the report as one self-contained page.", "watching.md"},
      {"quiet", in_summarising, flag(s.quiet), "Do not print the readable summary."},
      {"metrics", in_run, parsed(s.metrics, "HOST:PORT", read_listener),
       "Serve Prometheus metrics at /metrics; on loopback if only a port is given."},
      {"web", in_run, parsed(s.web, "HOST:PORT", read_listener),
       "Serve a live page of the traffic and a JSON API; on loopback if only a port is given.",
       "watching.md#the-live-page"},
      {"web-host", in_run, repeated(s.web_hosts, "NAME"),
       "A further name that --web answers to, besides addresses, localhost and the host's own."},
      {"socket", in_run | in_top, path(s.socket).or_else("PID.sock in the user's runtime folder"),
       "The status socket that top reads."},
      {"interval", in_top, seconds(s.interval), "Time between top's updates."},
      {"once", in_top, flag(s.once), "Print one screen and end, as when output is not a terminal."},
  };
}

Options analysis_options(Settings& s) {
  using namespace binders;
  return {
      {"full", in_audit, flag(s.full), "Print all the evidence after the conclusion."},
      {"judge",
       in_audit,
       {"HASH:BUCKETS[:FIELDS]", [&s](OptionText text) { add_judge_request(s, text); }, "", true},
       "Judge crc32c, jhash, toeplitz or xor on these flows, for a table or up to 64 paths. FIELDS "
       "is a list such as addresses or src_ip,dst_port.",
       "judging.md"},
      {"trials", in_audit, count(s.trials, "N", 1, 10'000), "Seeds to try for each hash."},
      {"sample", in_audit, count(s.sample, "FLOWS", 256, 4'000'000),
       "The flows in each window of the trials."},
      {"epsilon", in_audit | in_plan,
       parsed(s.epsilon, "E", read_fraction).or_else(fmt::format("{}", s.epsilon)),
       "The theorems' distance from ideal hashing."},
      {"bins", in_audit | in_plan,
       count(s.bins, "M", 2, std::uint64_t{1} << 40)
           .or_else("one bin a flow, two slots in linear probing, or the table's own buckets for d "
                    "choices"),
       "The theorems' table size."},
      {"queues", in_audit, count(s.queues, "N", 1, 128), "NIC queues to spread the flows over."},
      {"rss-key", in_audit,
       parsed(s.rss_key, "HEX", read_rss_key)
           .or_else("the probe's own, and Microsoft's sample for --judge"),
       "Spread them, and judge toeplitz, with this key, as 'ethtool -x' shows it."},
      {"link-speed", in_plan, count(s.link_speed, "BITS", 1'000'000, 1'600'000'000'000),
       "Size workers, capacity and hugepages for this many bits a second, such as 100G."},
      {"frame-size", in_plan, count(s.frame_size, "BYTES", 64, 9600),
       "The mean frame that --link-speed assumes; the smallest is the worst."},
      {"workload", in_generate,
       choice(s.workload.workload, {workload_names.begin(), workload_names.end()}),
       "The shape of the traffic: office has connections and DNS, browsing adds names, and the "
       "others are the benchmarks'.",
       "performance.md"},
      {"entropy",
       in_generate,
       {"BITS", [&s](OptionText bits) { set_entropy(s, bits); }},
       "Instead of a workload: a new flow in every packet, with this many random bits, 0 to 96."},
      {"packets", in_generate, count(s.packets, "N", 0), "How many packets."},
      {"population", in_generate,
       count(s.workload.flows, "N", 1, 100'000'000).or_else("the workload's own"),
       "How many flows the workload draws from."},
      {"ipv6", in_generate, flag(s.workload.ipv6), "Write IPv6 instead of IPv4."},
  };
}

}  // namespace flowtab
