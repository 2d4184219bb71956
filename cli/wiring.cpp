#include "cli/wiring.hpp"

#include <fmt/core.h>

#include "dataplane/connections/tracker.hpp"
#include "dataplane/decode/duplicates.hpp"
#include "dataplane/decode/link_types.hpp"
#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {

MeterOptions meter_options(const Settings& settings, unsigned workers, bool live) {
  constexpr std::uint32_t max_per_core = 1 << 26;
  MeterOptions options = settings.meter;
  options.capacity = capacity_per_core(
      settings.capacity.value_or(live ? default_live_capacity : max_growing_capacity), workers);
  if (options.capacity > max_per_core) {
    throw UsageError(fmt::format(
        "--capacity: one core holds at most {} flows; lower it, or raise --workers", max_per_core));
  }
  options.grows = !live && !settings.capacity;
  options.prefault = options.live = live;
  options.groups = tracked_groups(settings);
  options.biflow = settings.decode.biflow;
  options.sends_parts =
      live && (settings.web || (options.groups & (group_direction | group_prefixes)) != 0) &&
      (!settings.where || settings.where->can_judge_parts());
  options.separate_networks = settings.decode.separate_networks;
  if (settings.dedup && options.separate_networks) {
    options.copy_window = static_cast<std::uint64_t>(settings.dedup_window.count());
  }
  return options;
}

DecodeOptions decode_options(const Settings& settings, flowtable::RandomSource& random, bool live) {
  DecodeOptions options = settings.decode;
  options.steering_seed = random();
  options.connections = !settings.output.zeek.empty();
  options.details = options.connections || (tracked_groups(settings) & metered_groups) != 0;
  options.payloads = options.connections || (tracked_groups(settings) & group_names) != 0;
  if (settings.dedup) {
    options.recent_packets = std::make_shared<RecentPackets>(
        settings.dedup_window.count(),
        live ? RecentPackets::Callers::at_once : RecentPackets::Callers::in_turn);
  }
  return options;
}

std::unique_ptr<TrafficCounter> open_traffic_counter(const Enrichment& enrichment) {
  if (!enrichment.border && !enrichment.prefixes) return nullptr;
  return std::make_unique<TrafficCounter>(TrafficCounter::Options{
      .by_direction = enrichment.border != nullptr, .by_label = enrichment.prefixes != nullptr});
}

audit::Sizing sizing_for(const Settings& settings) {
  return {static_cast<double>(settings.capacity.value_or(default_live_capacity)),
          static_cast<double>(settings.bins), settings.meter.choices, settings.epsilon};
}

CaptureStream open_captures(const Settings& settings, std::unique_ptr<ByteSource> first,
                            InputSpool* spool) {
  if (settings.operands.empty()) {
    throw UsageError("no capture was named; give a file, a folder, or - for standard input");
  }
  if (std::ranges::count(settings.operands, "-") > 1) {
    throw UsageError("standard input can be read only once; give - once");
  }
  // Once the longest timeout has passed, everything is over, however much longer the gap is.
  const std::uint64_t longest_timeout =
      std::max(static_cast<std::uint64_t>(settings.meter.idle_timeout),
               settings.output.zeek.empty() ? 0 : zeek::Tracker::longest_timeout);
  return {settings.operands, longest_timeout, std::move(first), spool};
}

// A worker's tables take some milliseconds to set up, so each needs enough input to pay for that.
unsigned replay_workers(const Settings& settings, const CaptureStream& stream) {
  constexpr std::uint64_t long_input = std::uint64_t{256} << 20;
  constexpr std::uint64_t input_per_worker = std::uint64_t{64} << 20;
  constexpr std::uint64_t most_workers = 16;
  if (settings.workers != 0) return settings.workers;
  if (stream.total_bytes() < long_input) return 1;
  return static_cast<unsigned>(std::min<std::uint64_t>(
      {allowed_cpus().size(), stream.total_bytes() / input_per_worker, most_workers}));
}

std::size_t most_flows_in(const CaptureStream& stream) {
  constexpr std::size_t unknown = 1 << 24;
  return stream.total_bytes() == 0 ? unknown : stream.total_bytes() / 8;
}

void show_reading_progress(const CaptureStream& stream, std::uint64_t packets,
                           std::string_view lead) {
  static const bool watched = isatty(STDERR_FILENO) != 0;
  if (!watched) return;
  const std::uint64_t total = stream.total_bytes();
  const std::string share =
      total == 0 ? "" : fmt::format(" ({}%)", 100 * stream.bytes_read() / total);
  show_progress(fmt::format("{} {}{}", lead, counted(packets, "packet"), share));
}

void require_known_link(const Decoder& decoder) {
  std::uint64_t unknown = 0;
  for (const auto& [link, packets] : decoder.unknown_links()) unknown += packets;
  if (unknown == 0 || unknown < decoder.counts().total) return;
  throw Failure(
      fmt::format("link type {} is not supported; capture on an Ethernet or IP interface, or with "
                  "'tcpdump -i any'",
                  link_type_name(decoder.unknown_links().begin()->first)));
}

Exit report_input(const CaptureStream& stream, const Decoder& decoder) {
  for (const auto& [link, packets] : decoder.unknown_links()) {
    warn(fmt::format("link type {} is not supported; {} counted as non-IP", link_type_name(link),
                     counted(packets, "packet")));
  }
  if (const PacketFilter* filter = decoder.filter()) {
    for (const auto& [link, refusal] : filter->refusals()) {
      warn(fmt::format("--filter matches nothing on link type {}: {}", link_type_name(link),
                       refusal));
    }
  }
  for (const std::string& warning : input_warnings(decoder.counts())) warn(warning);
  if (stream.lacks_second_port()) {
    warn(
        "--tap: no packet came from a second interface, so the directions may be wrong; join the "
        "two ports' captures with 'mergecap -I none', or use --local");
  }
  for (const std::string& damage : stream.damage()) log_line(damage);
  if (stopped_by_signal()) {
    log_line(fmt::format("interrupted; the output covers only the first {}",
                         counted(decoder.counts().total, "packet")));
    return Exit::failed;
  }
  return stream.damage().empty() ? Exit::done : Exit::damaged_input;
}

bool warn_of_lost_answers(const RunStatus& status) {
  if (status.answers.refused == 0) return false;
  warn(fmt::format(
      "DNS answers came too fast to store them all ({} of their addresses left out), so some "
      "records lack resolved_name or have an earlier one; --filter can leave out a busy resolver",
      status.answers.refused));
  return true;
}

bool any_output_failed(const RunStatus& status) {
  return std::ranges::any_of(status.outputs,
                             [](auto& output) { return output.health == Health::failed; });
}

}  // namespace flowtab
