#include "dataplane/export/exporter.hpp"

#include "support/stop.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// A live ring must ride out the export thread's naps under a flood; in replay the meter can wait.
constexpr std::size_t live_ring_records = 1 << 18;
constexpr std::size_t replay_ring_records = 1 << 13;
constexpr std::size_t records_per_write = 1024;

}  // namespace

Exporter::Exporter(const Options& options, std::vector<std::unique_ptr<Outlet>> outlets)
    : options_(options), outlets_(std::move(outlets)) {
  const std::size_t records =
      (options.live ? live_ring_records : replay_ring_records) / (options.with_details ? 4 : 1);
  for (unsigned i = 0; i < options.meters; ++i) {
    rings_.push_back(
        std::make_unique<RecordRing>(records, [this] { wake(); }, options.with_details));
    rings_.back()->set_patient(!options.live);
  }
}

void Exporter::begin() {
  for (const auto& outlet : outlets_) outlet->begin();
  thread_ = std::thread([this] { run(); });
}

// A run that fails leaves its files without their final names.
Exporter::~Exporter() { join(); }

void Exporter::join() {
  std::unique_lock lock(mutex_);
  finishing_ = true;
  lock.unlock();
  wake();
  if (thread_.joinable()) thread_.join();
}

void Exporter::expect_flush() {
  for (const auto& outlet : outlets_) outlet->expect_flush();
}

void Exporter::finish() {
  join();
  for (const auto& outlet : outlets_) outlet->end_of_records();
  for (const auto& outlet : outlets_) outlet->finish();
}

std::vector<OutletStatus> Exporter::status() const {
  std::vector<OutletStatus> all;
  all.reserve(outlets_.size());
  for (const auto& outlet : outlets_) all.push_back(outlet->status());
  return all;
}

void Exporter::wake() {
  std::unique_lock lock(mutex_);
  rung_ = true;
  lock.unlock();
  doorbell_.notify_one();
}

void Exporter::run() {
  name_thread("flowtab-export");
  auto next_tick = SteadyClock::now();
  for (bool last_pass = false;;) {
    const bool busy = drain_rings();
    const bool quiet = SteadyClock::now() - last_record_ > 100ms;
    if (SteadyClock::now() >= next_tick) {
      next_tick = SteadyClock::now() + 20ms;
      for (const auto& outlet : outlets_) outlet->tick();
      check_outlets();
    }
    if (busy) continue;
    if (last_pass) return;
    std::unique_lock lock(mutex_);
    doorbell_.wait_for(lock, options_.live && !quiet ? 1ms : 20ms, [&] { return rung_; });
    rung_ = false;
    last_pass = finishing_;
  }
}

// True when a ring had a whole write's worth: smaller amounts can gather during a nap.
bool Exporter::drain_rings() {
  bool busy = false;
  for (const auto& ring : rings_) {
    const std::uint64_t backlog = ring->backlog();
    const std::size_t count = ring->consume(records_per_write, [&](Records records) {
      if (options_.enricher) records = options_.enricher->enrich(records);
      if (options_.observer) options_.observer(records);
      for (const FlowRecord& record : records) top_flows_.offer(record);
      for (const auto& outlet : outlets_) outlet->write(records);
    });
    if (count > 16) last_record_ = SteadyClock::now();
    busy |= count < backlog || count == records_per_write;
  }
  return busy;
}

void Exporter::check_outlets() const {
  std::size_t closed = 0;
  for (const OutletStatus& outlet : status()) {
    if (outlet.ledger.health == Health::closed) ++closed;
    if (outlet.ledger.health == Health::failed && !options_.live) ++closed;
  }
  if (options_.stop_when_unread && closed != 0 && closed == outlets_.size()) request_stop();
}

}  // namespace flowtab
