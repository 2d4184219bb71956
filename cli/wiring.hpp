#pragma once

// What several commands derive from the settings, or say about their input.

#include "audit/theory/thresholds.hpp"
#include "cli/commands/commands.hpp"
#include "monitor/run_status.hpp"
#include "monitor/traffic_counter.hpp"
#include "output/enrich/enricher.hpp"
#include "pcap/replay/capture_stream.hpp"

namespace flowtab {

constexpr std::uint32_t default_live_capacity = 1 << 20;
constexpr std::uint32_t max_growing_capacity = 1 << 24;

/// The options of each of `workers` meters. Throws UsageError when a table would be too large.
MeterOptions meter_options(const Settings& settings, unsigned workers, bool live);

DecodeOptions decode_options(const Settings& settings, flowtable::RandomSource& random,
                             bool live = false);

/// Null if the run has neither directions nor labels.
std::unique_ptr<TrafficCounter> open_traffic_counter(const Enrichment& enrichment);

/// With --capacity as T, or else the live probe's default.
audit::Sizing sizing_for(const Settings& settings);

CaptureStream open_captures(const Settings& settings, std::unique_ptr<ByteSource> first = nullptr,
                            InputSpool* spool = nullptr);

unsigned replay_workers(const Settings& settings, const CaptureStream& stream);

/// A generous guess, for sizing only: compressed input may hold more.
std::size_t most_flows_in(const CaptureStream& stream);

void show_reading_progress(const CaptureStream& stream, std::uint64_t packets,
                           std::string_view lead = "read");

/// Throws Failure when no packet was of a link type that flowtab reads.
void require_known_link(const Decoder& decoder);

/// Logs what was wrong with the input, and gives the exit status for it.
Exit report_input(const CaptureStream& stream, const Decoder& decoder);

/// Warns if DNS answers came too fast to be stored, and says whether they did.
bool warn_of_lost_answers(const RunStatus& status);

bool any_output_failed(const RunStatus& status);

}  // namespace flowtab
