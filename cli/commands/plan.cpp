#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "audit/report/json_report.hpp"
#include "audit/report/sections.hpp"
#include "cli/output_paths.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "dataplane/meter/flow_cache.hpp"
#include "flowtable/table/ideal_loads.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

/// The settings of a probe for a link. Each rests on a stated assumption, and none on the machine.
struct LinkPlan {
  /// Metering as docs/performance.md has it, with an allowance for a NIC's driver.
  static constexpr double ns_per_packet = 75;
  /// A worker that is busier cannot work off a burst.
  static constexpr double utilisation = 0.7;
  /// An assumption, which the plan states.
  static constexpr double flows_per_gigabit = 100'000;

  // The preamble and the gap between frames take 20 bytes.
  LinkPlan(double bits_per_second, unsigned frame_bytes)
      : packets_per_second(bits_per_second / (8.0 * (frame_bytes + 20))),
        workers(static_cast<unsigned>(
            std::ceil(packets_per_second * ns_per_packet / 1e9 / utilisation))),
        capacity(static_cast<std::uint32_t>(
            std::max(bits_per_second / 1e9 * flows_per_gigabit, 65536.0))) {}

  /// In MiB, for one port with this many queues and the default MTU.
  /// A queue has about 5,120 buffers of 10.5 KiB, and vmxnet3's nearly twice as many.
  static std::uint64_t hugepage_mib(unsigned queues) {
    return (64 + (96 * std::uint64_t{queues}) + 127) / 128 * 128;
  }

  double packets_per_second;
  unsigned workers;
  std::uint32_t capacity;
};

/// One core's table and filter when they are full, under ideal hashing.
struct CorePlan {
  explicit CorePlan(const MeterOptions& options)
      : capacity(options.capacity),
        buckets(flowtable::detail::BucketIndex::buckets_for(capacity)),
        loads(flowtable::ideal_loads(static_cast<double>(capacity) / buckets, options.choices)),
        max_load(flowtable::ideal_max_load(loads, buckets)),
        bloom(flowtable::RotatingBloom::shape_for(options.bloom_keys(), MeterOptions::bloom_rate)),
        bloom_keys(options.bloom_keys()),
        bloom_fill(bloom.ideal_fill(static_cast<double>(bloom_keys))),
        ipv4_bytes(options.separate_networks ? FlowCache<ipv4_network_key>::bytes_for(options)
                                             : FlowCache<ipv4_key>::bytes_for(options)),
        ipv6_bytes(options.separate_networks ? FlowCache<ipv6_network_key>::bytes_for(options)
                                             : FlowCache<ipv6_key>::bytes_for(options)) {
    while (loads.back() * buckets < 0.05 && loads.size() > 1) loads.pop_back();
  }

  std::uint64_t bloom_bytes() const { return bloom.bits() / 4; }  // two generations

  std::uint32_t capacity;
  std::uint32_t buckets;
  std::vector<double> loads;
  double max_load;
  flowtable::BloomShape bloom;
  std::uint64_t bloom_keys;
  double bloom_fill;
  std::uint64_t ipv4_bytes;
  std::uint64_t ipv6_bytes;
};

std::string plan_text(const CorePlan& core, unsigned workers) {
  const Section memory{
      "Memory",
      fmt::format("For {} of each IP version on each of {}. A DPDK probe takes it all at the "
                  "start; --iface and replay take what the traffic needs.",
                  counted(core.capacity, "flow"), counted(workers, "core")),
      "lr",
      {{"IPv4 tables", as_memory(workers * core.ipv4_bytes)},
       {"IPv6 tables", as_memory(workers * core.ipv6_bytes)},
       {"Bloom filters", as_memory(workers * core.bloom_bytes())},
       {"together",
        as_memory(workers * (core.ipv4_bytes + core.ipv6_bytes + core.bloom_bytes()))}}};
  Section loads{
      "A full table under ideal hashing",
      fmt::format("{} buckets of 8 slots, which chain when full. Expected maximum load: {:.1f}. "
                  "The Bloom filter has {} hashes "
                  "and {} bits in a generation of {} keys, which leaves it {:.1f}% full with "
                  "{:.2g}% false positives.",
                  grouped(core.buckets), core.max_load, core.bloom.hashes,
                  grouped(core.bloom.bits()), grouped(core.bloom_keys), 100 * core.bloom_fill,
                  100 * core.bloom.false_positive_rate(core.bloom_fill)),
      "rr",
      {{"flows", "buckets"}}};
  for (std::size_t load = 0; load < core.loads.size(); ++load) {
    loads.rows.push_back({std::to_string(load), fmt::format("{:.3f}%", 100 * core.loads[load])});
  }
  return report::as_text(memory).substr(1) + report::as_text(loads);
}

void add_plan(nlohmann::ordered_json& summary, const CorePlan& core, unsigned workers) {
  summary["memory"] = {{"ipv4_bytes", workers * core.ipv4_bytes},
                       {"ipv6_bytes", workers * core.ipv6_bytes},
                       {"bloom_bytes", workers * core.bloom_bytes()}};
  std::vector<double> buckets = core.loads;
  for (double& count : buckets) count *= core.buckets;
  for (unsigned i = 0; i < workers; ++i) {
    summary["cores"].push_back(
        {{"table",
          {{"capacity", core.capacity},
           {"ideal_max_load", core.max_load},
           {"ideal_bucket_loads", buckets}}},
         {"bloom",
          {{"bits", core.bloom.bits()},
           {"hashes", core.bloom.hashes},
           {"ideal_fill", core.bloom_fill},
           {"false_positive_rate", core.bloom.false_positive_rate(core.bloom_fill)}}}});
  }
}

std::string link_text(const LinkPlan& link, const Settings& settings) {
  const std::uint64_t hugepages = LinkPlan::hugepage_mib(settings.workers);
  const Section section{
      fmt::format("A link of {}bit/s", with_si_prefix(static_cast<double>(settings.link_speed))),
      fmt::format(
          "{}pps of {}-byte frames. This is a projection: it assumes {:.0f} ns a packet, workers "
          "that are "
          "at most {:.0f}% busy, flows that spread evenly, and {} concurrent flows for each "
          "Gbit/s. "
          "Leave two more CPUs for export and the kernel.{}",
          with_si_prefix(link.packets_per_second), settings.frame_size, LinkPlan::ns_per_packet,
          100 * LinkPlan::utilisation,
          grouped(static_cast<std::uint64_t>(LinkPlan::flows_per_gigabit)),
          link.workers > settings.workers
              ? fmt::format(" The link needs {} workers, so share it among probes.", link.workers)
              : ""),
      "l",
      {{fmt::format("sudo flowtab-setup --hugepages {} --bind ADDR", hugepages)},
       {fmt::format("sudo flowtab run --pci ADDR --workers {} --capacity {}", settings.workers,
                    settings.capacity.value_or(0))}}};
  return report::as_text(section).substr(1) + "\n";
}

}  // namespace

Exit plan_command(const Settings& given) {
  if ((!given.capacity && given.link_speed == 0) || !given.operands.empty()) {
    throw UsageError(
        "plan takes a number of concurrent flows or a link, and no file; give --capacity N or "
        "--link-speed BITS");
  }
  Settings settings = given;
  const LinkPlan link(static_cast<double>(settings.link_speed), settings.frame_size);
  if (settings.link_speed != 0) {
    if (!settings.capacity) settings.capacity = link.capacity;
    const unsigned for_tables = 1 + (*settings.capacity / 60'000'000);
    if (settings.workers == 0) settings.workers = std::min(std::max(link.workers, for_tables), 64U);
  }
  check_output_paths(settings, {});
  const unsigned workers = std::max(settings.workers, 1U);
  const CorePlan core(meter_options(settings, workers, true));
  const audit::Sizing sizing = sizing_for(settings);
  const auto thresholds = audit::thresholds(sizing);
  const double keys = std::max(sizing.flows, 2.0);
  const auto bounds = audit::bounds_without_entropy(keys, keys, ipv4_key, sizing.epsilon);
  Summary(settings).write(
      [&] {
        return (settings.link_speed != 0 ? link_text(link, settings) : "") +
               plan_text(core, workers) +
               report::as_text(audit::thresholds_section(thresholds, sizing)) +
               report::as_text(audit::bounds_section(bounds, nullptr));
      },
      [&](auto& json) {
        if (settings.link_speed != 0) {
          json["link"] = {{"packets_per_second", link.packets_per_second},
                          {"workers_needed", link.workers},
                          {"workers", workers},
                          {"capacity", *settings.capacity},
                          {"hugepage_mib", LinkPlan::hugepage_mib(workers)}};
        }
        add_plan(json, core, workers);
        audit::add_thresholds(json, thresholds, sizing);
        audit::add_bounds(json, bounds, nullptr);
      });
  return Exit::done;
}

}  // namespace flowtab
