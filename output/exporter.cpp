#include "output/exporter.hpp"

#include "support/stop.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// A live ring must ride out the export thread's naps under a flood; in replay the meter can wait.
constexpr std::size_t live_ring_records = 1 << 18;
constexpr std::size_t replay_ring_records = 1 << 13;
constexpr std::size_t records_per_write = 1024;
constexpr std::size_t least_to_pack = 128;

}  // namespace

Exporter::Exporter(Options options, std::vector<std::unique_ptr<Outlet>> outlets)
    : options_(std::move(options)),
      outlets_(std::move(outlets)),
      lanes_(std::min<std::size_t>(options_.meters, allowed_cpus().size())) {
  for (Lane& lane : lanes_) {
    if (options_.make_enricher) lane.enricher = options_.make_enricher();
    for (const auto& outlet : outlets_) {
      // Alone, a lane of replay may as well let the outlet encode.
      lane.packers.push_back(lanes_.size() > 1 || options_.live ? outlet->make_packer() : nullptr);
    }
  }
  const std::size_t records =
      (options_.live ? live_ring_records : replay_ring_records) / (options_.with_details ? 4 : 1);
  for (unsigned i = 0; i < options_.meters; ++i) {
    Lane& lane = lanes_[i % lanes_.size()];
    rings_.push_back(std::make_unique<RecordRing>(
        records, [&lane] { lane.wake(false); }, options_.with_details));
    rings_.back()->set_patient(!options_.live);
    lane.rings.push_back(rings_.back().get());
  }
}

void Exporter::begin() {
  for (const auto& outlet : outlets_) outlet->begin();
  for (Lane& lane : lanes_) lane.thread = std::thread([this, &lane] { run(lane); });
}

// A run that fails leaves its files without their final names.
Exporter::~Exporter() { join(); }

void Exporter::join() {
  for (Lane& lane : lanes_) lane.wake(true);
  for (Lane& lane : lanes_) {
    if (lane.thread.joinable()) lane.thread.join();
  }
}

void Exporter::expect_flush() {
  for (const auto& outlet : outlets_) outlet->expect_flush();
}

void Exporter::finish() {
  join();
  for (const auto& outlet : outlets_) outlet->end_of_records();
  for (const auto& outlet : outlets_) outlet->finish();
}

std::vector<OutputStatus> Exporter::status() const {
  std::vector<OutputStatus> all;
  all.reserve(outlets_.size());
  for (const auto& outlet : outlets_) all.push_back(outlet->status());
  return all;
}

TopFlows Exporter::top_flows() const {
  TopFlows all;
  for (const Lane& lane : lanes_) {
    for (const FlowRecord& record : lane.top_flows.records()) all.offer(record);
  }
  return all;
}

void Exporter::Lane::wake(bool to_finish) {
  std::unique_lock lock(mutex);
  rung = true;
  finishing |= to_finish;
  lock.unlock();
  doorbell.notify_one();
}

void Exporter::run(Lane& lane) {
  name_thread("flowtab-export");
  auto next_tick = SteadyClock::now();
  for (bool last_pass = false;;) {
    const bool busy = drain_rings(lane);
    const bool quiet = SteadyClock::now() - lane.last_record > 100ms;
    if (&lane == &lanes_.front() && SteadyClock::now() >= next_tick) {
      next_tick = SteadyClock::now() + 20ms;
      for (const auto& outlet : outlets_) outlet->tick();
      check_outlets();
    }
    if (busy) continue;
    if (last_pass) return;
    std::unique_lock lock(lane.mutex);
    lane.doorbell.wait_for(lock, options_.live && !quiet ? 1ms : 20ms, [&] { return lane.rung; });
    lane.rung = false;
    last_pass = lane.finishing;
  }
}

// True when a ring had a whole write's worth: smaller amounts can gather during a nap.
bool Exporter::drain_rings(Lane& lane) {
  bool busy = false;
  for (RecordRing* ring : lane.rings) {
    const std::uint64_t backlog = ring->backlog();
    const std::size_t count =
        ring->consume(records_per_write, [&](Records records) { pass_on(lane, records); });
    if (count > 16) lane.last_record = SteadyClock::now();
    busy |= count < backlog || count == records_per_write;
  }
  return busy;
}

void Exporter::pass_on(Lane& lane, Records records) {
  if (lane.enricher) records = lane.enricher->enrich(records);
  if (options_.observer) {
    const std::lock_guard lock(observer_mutex_);
    options_.observer(records);
  }
  for (const FlowRecord& record : records) lane.top_flows.offer(record);
  for (std::size_t i = 0; i < outlets_.size(); ++i) {
    if (lane.packers[i] && records.size() >= least_to_pack && outlets_[i]->takes_packed()) {
      lane.packers[i]->pack(records, lane.packed);
      outlets_[i]->write_packed(lane.packed);
    } else {
      outlets_[i]->write(records);
    }
  }
}

void Exporter::check_outlets() const {
  std::size_t closed = 0;
  for (const OutputStatus& outlet : status()) {
    if (outlet.health == Health::closed) ++closed;
    if (outlet.health == Health::failed && !options_.live) ++closed;
  }
  if (options_.stop_when_unread && closed != 0 && closed == outlets_.size()) request_stop();
}

}  // namespace flowtab
