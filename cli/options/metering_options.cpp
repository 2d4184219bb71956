// The options that say where packets come from and how they become flows.

#include <algorithm>

#include "cli/doctor/host_checks.hpp"
#include "cli/options/option_table.hpp"
#include "cli/wiring.hpp"
#include "record/flow_details.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

std::string read_filter(OptionText text) try {
  const PacketFilter trial(text);
  return text;
} catch (const std::invalid_argument& error) {
  throw UsageError(std::string(error.what()) + "; see 'man pcap-filter'");
}

std::string read_flow_filter(OptionText text) try {
  PacketFilter(text).require_raw_ip();
  return text;
} catch (const std::invalid_argument& error) {
  throw UsageError(std::string(error.what()) +
                   "; it sees only the IP packet, and --filter the frame");
}

unsigned read_groups(OptionText text) {
  constexpr std::array<std::string_view, 4> names{"names", "tcp", "link", "stats"};
  unsigned groups = 0;
  for (const std::string& name : split(text, ',')) {
    groups |= unsigned{group_names} << read_choice(name, names);
  }
  return groups;
}

std::vector<std::uint32_t> read_interface_numbers(OptionText text) {
  std::vector<std::uint32_t> numbers;
  for (const std::string& number : split(text, ',')) {
    numbers.push_back(read_count_as<std::uint32_t>(number, 1, UINT32_MAX));
  }
  return numbers;
}

std::string read_pci(OptionText text) {
  const std::size_t driver_arguments = std::min(text.find(','), text.size());
  const auto address = full_pci_address(text.substr(0, driver_arguments));
  if (!address) throw UsageError("'" + text + "' is no PCI address; give one such as 0000:03:00.0");
  return *address + text.substr(driver_arguments);
}

}  // namespace

Options metering_options(Settings& s) {
  using namespace binders;
  std::vector<std::string_view> hashes(flowtable::families.size());
  std::ranges::transform(flowtable::families, hashes.begin(), &flowtable::FamilyInfo::name);
  return {
      {"filter", in_reading, parsed(s.decode.filter, "BPF", read_filter),
       "Meter only packets that match this tcpdump expression. As in tcpdump, tagged frames need "
       "'X or (vlan and X)'."},
      {"flow-filter", in_reading, parsed(s.decode.flow_filter, "BPF", read_flow_filter),
       "The same for the IP packet that is metered: behind any tags, and inside tunnels with "
       "--decap."},
      {"dedup", in_reading, flag(s.dedup),
       "Count once a packet that a mirror port shows several times.", "flows.md#copies"},
      {"dedup-window", in_reading, seconds(s.dedup_window, std::chrono::seconds(10)),
       "How far apart --dedup takes copies to be."},
      {"with",
       in_recording | in_plan,
       {"LIST", [&s](OptionText list) { s.meter.groups |= read_groups(list); }},
       "Groups of further fields, for every output: names, tcp, link, stats. Naming a field in "
       "--fields turns its group on.",
       "flows.md#groups-of-fields"},
      {"biflow", in_summarising, flag(s.decode.biflow),
       "Put both directions in one record, with the initiator as source."},
      {"decap", in_reading, flag(s.decode.decap),
       "Meter inside VXLAN, Geneve, GRE, ERSPAN, GTP-U, L2TP, CAPWAP, TZSP and other tunnels, up "
       "to 4 deep."},
      {"separate-networks", in_recording, flag(s.decode.separate_networks),
       "Keep equal 5-tuples in different VLANs or tunnels apart."},
      {"ingress-interface", in_recording,
       parsed(s.meter.interface_numbers, "LIST", read_interface_numbers)
           .or_else("the kernel's index for --iface, else 1, 2 and so on"),
       "The interface number of each port's records: --pci ports first, then --iface, then --vdev; "
       "in replay, of each pcapng interface."},
      {"idle-timeout", in_reading, seconds(s.meter.idle_timeout),
       "End a record after this long without a packet.", "flows.md#when-a-record-ends"},
      {"active-timeout", in_recording, seconds(s.meter.active_timeout),
       "End a record this long after it began."},
      {"close-timeout", in_recording, seconds(s.meter.close_timeout),
       "End a closed TCP flow after this long without a packet."},
      {"hash", in_recording, choice(s.meter.family, hashes), "The hash family."},
      {"choices", in_summarising, count(s.meter.choices, "D", 1, 4),
       "Candidate buckets for each flow, 1 to 4."},
      {"capacity", in_summarising,
       count(s.capacity, "N", 1, UINT32_MAX)
           .or_else(fmt::format("{}; replay grows up to {}", default_live_capacity,
                                max_growing_capacity)),
       "Concurrent flows of each IP version, over all cores; at most 2^26 a core. In audit and "
       "plan, the table to judge."},
      {"seed", in_reading | in_generate,
       count(s.seed, "N", 0)
           .or_else(fmt::format("the kernel's random source; {} for generate", s.workload.seed)),
       "Makes the random choices repeatable. Leave it out on a probe: the guarantees need a secret "
       "hash function."},
      {"workers", in_summarising,
       count(s.workers, "N", 1, 64).or_else("chosen from the machine and the input"),
       "Cores to use, 1 to 64."},
  };
}

Options live_options(Settings& s) {
  using namespace binders;
  CaptureOptions& capture = s.capture;
  return {
      {"pci", in_run | in_doctor, repeated(capture.pci, "ADDR", read_pci),
       "A NIC by its PCI address, with any driver arguments after a comma.", "deployment.md#ports"},
      {"iface", in_run | in_doctor, repeated(capture.interfaces, "NAME"),
       "A kernel interface, or any, through the kernel's packet ring."},
      {"vdev", in_run, repeated(capture.vdevs, "SPEC"),
       "A DPDK virtual device, such as net_pcap0,rx_pcap=FILE."},
      {"duration",
       in_run,
       {"SECONDS", [&s](OptionText time) { s.duration = read_seconds(time); }},
       "Stop after this long."},
      {"count", in_run, count(capture.count, "PACKETS", 1), "Stop after this many packets."},
      {"cpus", in_run,
       parsed(capture.cpus, "LIST", read_cpu_list).or_else("the highest on the port's NUMA node"),
       "The CPUs of the workers, such as 2,4-7."},
      {"dispatch", in_run, choice(capture.dispatch, {"auto", "hardware", "software"}),
       "What brings a flow's packets to one core: the ports' queues, or rings between the workers.",
       "deployment.md#cores"},
      {"rss", in_run | in_audit, choice(capture.rss_on_ports, {"addresses", "ports"}),
       "What the NIC hashes to pick a queue: ports too where a few pairs of hosts carry most "
       "traffic."},
      {"mtu", in_run,
       count(capture.mtu, "N", 68, 16000)
           .or_else("jumbo frames where the NIC can; for mlx5, what the host has set"),
       "The largest IP packet that a DPDK port takes.", "deployment.md#drivers"},
      {"take-over", in_run | in_doctor, flag(capture.take_over),
       "Meter a port that the host shares and uses, such as mlx5, although the host then loses its "
       "traffic."},
      {"mbufs", in_run, count(capture.mbufs, "N", 1, 1 << 24).or_else("what its queues need"),
       "At least this many packet buffers for each port."},
      {"config", in_summarising | in_top | in_doctor, path(s.config),
       "Read options from a TOML file; the command line overrides it.", "#the-config-file"},
      {"check", in_run, flag(s.check_only),
       "Check the options and the config file, and do not start."},
  };
}

}  // namespace flowtab
