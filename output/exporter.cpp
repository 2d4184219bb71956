#include "output/exporter.hpp"

#include "support/last_catch.hpp"
#include "support/log.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// A live ring must ride out the export thread's naps under a flood; in replay the meter can wait.
constexpr std::size_t live_ring_records = 1 << 18;
constexpr std::size_t replay_ring_records = 1 << 13;
constexpr std::size_t records_per_write = 1024;
constexpr std::size_t live_row_ring_bytes = std::size_t{16} << 20;
constexpr std::size_t replay_row_ring_bytes = std::size_t{2} << 20;
constexpr std::size_t rows_per_drain = 4096;

}  // namespace

Exporter::Exporter(Plan plan, unsigned meters)
    : plan_(std::move(plan)),
      enrichment_(std::move(plan_.enrichment)),
      ring_records_((plan_.live ? live_ring_records : replay_ring_records) /
                    (plan_.with_details ? 4 : 1)),
      threads_(std::min<std::size_t>(meters, allowed_cpus().size())) {
  for (const auto& output : plan_.outputs) outputs_.push_back(output.get());
  for (const auto& output : plan_.logs.outputs) {
    if (output) outputs_.push_back(output.get());
  }
  for (Output* output : outputs_) output->claim();
  for (unsigned i = 0; i < meters; ++i) {
    ExportThread& own = threads_[i % threads_.size()];
    RecordRing& ring =
        own.rings.emplace_back(ring_records_, [&own] { own.wake(false); }, plan_.with_details);
    ring.set_patient(!plan_.live);
    if (enrichment_.get()->border) {
      ring.before_summing([reader = Latest<Enrichment>::Reader(enrichment_)](
                              FlowRecord& record) mutable { reader.get().mark_direction(record); });
    }
    ring_of_meter_.push_back(&ring);
    if (!plan_.logs.are_on()) continue;
    zeek::RowRing& rows = own.row_rings.emplace_back(
        plan_.live ? live_row_ring_bytes : replay_row_ring_bytes, [&own] { own.wake(false); });
    rows.set_patient(!plan_.live);
    row_ring_of_meter_.push_back(&rows);
  }
}

void Exporter::begin() {
  for (Output* output : outputs_) output->open();
  for (Output* output : outputs_) output->start();
  for (ExportThread& own : threads_) own.thread = std::thread([this, &own] { run(own); });
}

void Exporter::join() {
  for (ExportThread& own : threads_) own.wake(true);
  for (ExportThread& own : threads_) {
    if (own.thread.joinable()) own.thread.join();
  }
}

void Exporter::begin_stop() {
  stopping_ = true;
  for (Output* output : outputs_) output->begin_stop();
}

void Exporter::finish() {
  join();
  for (Output* output : outputs_) output->end_of_records();
  for (Output* output : outputs_) output->finish();
}

std::vector<OutputStatus> Exporter::status() const {
  std::vector<OutputStatus> all;
  all.reserve(outputs_.size());
  for (const Output* output : outputs_) all.push_back(output->status());
  return all;
}

std::optional<Tally> Exporter::left_out() const {
  const std::lock_guard lock(left_out_mutex_);
  return plan_.where ? std::optional(left_out_) : std::nullopt;
}

TopFlows Exporter::top_flows() const {
  TopFlows all;
  for (const ExportThread& own : threads_) {
    for (const FlowRecord& record : own.top_flows.records()) all.offer(record);
  }
  return all;
}

TopFlows Exporter::enriched(const TopFlows& flows) const {
  const std::vector<FlowRecord> records = flows.records();
  TopFlows result;
  const std::lock_guard lock(open_flows_mutex_);
  for (const FlowRecord& record : open_flows_enricher_.enrich(records, *enrichment_.get())) {
    if (!plan_.where || plan_.where->matches(record)) result.offer(record);
  }
  return result;
}

Records Exporter::ExportThread::without_parts(Records records) {
  if (std::ranges::none_of(records, &FlowRecord::is_part)) return records;
  ended.clear();
  std::ranges::remove_copy_if(records, std::back_inserter(ended), &FlowRecord::is_part);
  return ended;
}

void Exporter::ExportThread::wake(bool to_finish) {
  std::unique_lock lock(mutex);
  wanted = true;
  finishing |= to_finish;
  lock.unlock();
  woken.notify_one();
}

// A live meter wakes nobody, so naps are short for a while after more than a trickle has come.
void Exporter::run(ExportThread& own) {
  name_thread("flowtab-export");
  zeek::LogWriter log_writer(plan_.logs, [&] { return can_wait(own); });
  unsigned short_naps = 0;
  for (bool last_pass = false;;) {
    bool more = false;
    for (RecordRing& ring : own.rings) {
      const std::uint64_t waiting = ring.backlog();
      // The thread must go on, since a meter may be waiting for room.
      const std::size_t count = ring.consume(records_per_write, [&](Records records) {
        with_last_catch("exporting records", [&] { pass_on(own, records); });
      });
      if (count > 16 && plan_.live) short_naps = 100;
      more |= count < waiting || count == records_per_write;
    }
    for (zeek::RowRing& ring : own.row_rings) {
      const std::size_t count = log_writer.drain(ring, rows_per_drain, *enrichment_.get());
      if (count > 16 && plan_.live) short_naps = 100;
      more |= count == rows_per_drain;
    }
    stop_if_unread();
    if (more) continue;
    if (last_pass) return;
    std::unique_lock lock(own.mutex);
    own.woken.wait_for(lock, short_naps != 0 ? 1ms : 20ms, [&] { return own.wanted; });
    short_naps -= short_naps != 0 ? 1 : 0;
    own.wanted = false;
    last_pass = own.finishing;
  }
}

Records Exporter::only_matching(ExportThread& own, Records records) {
  own.matching.clear();
  Tally others;
  for (const FlowRecord& record : records) {
    if (plan_.where->matches(record)) {
      own.matching.push_back(record);
    } else if (!record.is_part()) {
      others.add(record);
    }
  }
  const std::lock_guard lock(left_out_mutex_);
  left_out_ += others;
  return own.matching;
}

void Exporter::pass_on(ExportThread& own, Records records) {
  bool fit_to_leave = false;
  try {
    records = own.enricher.enrich(records, *enrichment_.get());
    if (plan_.where) records = only_matching(own, records);
    fit_to_leave = true;
    if (plan_.observer) plan_.observer(records);
  } catch (const std::exception& error) {
    if (!has_failed_.exchange(true)) warn(std::string("records were skipped: ") + error.what());
  }
  if (plan_.live) records = own.without_parts(records);
  if (records.empty()) return;
  if (fit_to_leave) {
    for (const FlowRecord& record : records) own.top_flows.offer(record);
  }
  const std::function<bool()> may_wait = [&] { return can_wait(own); };
  for (const auto& output : plan_.outputs) {
    if (fit_to_leave) {
      output->write(records, may_wait);
    } else {
      output->count_lost(tally_of(records));
    }
  }
}

// A ring that fills up would make sums or lose rows for every output. At a stop its meter waits.
bool Exporter::can_wait(const ExportThread& own) const {
  const auto is_nearly_full = [&](const RecordRing& ring) {
    return ring.backlog() >= ring_records_ * 3 / 4;
  };
  return stopping_ || (std::ranges::none_of(own.rings, is_nearly_full) &&
                       std::ranges::none_of(own.row_rings, &zeek::RowRing::is_nearly_full));
}

void Exporter::stop_if_unread() const {
  const auto is_unread = [&](const Output* output) {
    const Health health = output->health();
    return health == Health::closed || (health == Health::failed && !plan_.live);
  };
  if (plan_.stop_when_unread && !outputs_.empty() && std::ranges::all_of(outputs_, is_unread)) {
    request_stop();
  }
}

}  // namespace flowtab
