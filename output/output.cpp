#include "output/output.hpp"

#include <algorithm>
#include <thread>

#include "support/log.hpp"
#include "support/stop.hpp"

namespace flowtab {

namespace {

// Messages about one cause may differ in their times and counts, which follow the status and code.
bool same_cause(std::string one, std::string other) {
  for (std::string* text : {&one, &other}) {
    const auto rest = text->begin() + static_cast<long>(std::min<std::size_t>(text->size(), 28));
    text->erase(
        std::remove_if(rest, text->end(), [](unsigned char c) { return std::isdigit(c) != 0; }),
        text->end());
  }
  return one == other;
}

}  // namespace

Outlet::Outlet(std::unique_ptr<Destination> destination) : destination_(std::move(destination)) {
  status_.name = destination_->name();
}

OutputStatus Outlet::status() const {
  const std::lock_guard lock(mutex_);
  OutputStatus status = status_;
  status.health = counts_.health;
  status.sent = counts_.sent;
  status.lost = counts_.lost;
  status.lost += dropped_;
  return status;
}

void Outlet::note_ledger() {
  const DeliveryCounts& now = destination_->ledger();
  std::unique_lock lock(mutex_);
  const DeliveryCounts before = std::exchange(counts_, now);
  lock.unlock();
  if (now.health == before.health && same_cause(now.problem, before.problem)) return;
  if (now.health == Health::down) {
    warn(now.problem.starts_with("cannot ")
             ? now.problem
             : "cannot reach " + destination_->name() + ": " + now.problem);
  }
  if (now.health == Health::failed) log_line(now.problem);
  if (now.health == Health::fine) log_line("export to " + destination_->name() + " has resumed");
}

void Outlet::note_queue(std::uint64_t queued, const Tally& merged) {
  const std::lock_guard lock(mutex_);
  status_.queued = queued;
  status_.merged = merged;
}

void Outlet::note_dropped(const Tally& dropped) {
  const std::lock_guard lock(mutex_);
  dropped_ += dropped;
}

namespace {

using namespace std::chrono_literals;

constexpr auto retry_pause = 5ms;

class WaitingOutlet final : public Outlet {
 public:
  explicit WaitingOutlet(std::unique_ptr<Destination> destination)
      : Outlet(std::move(destination)) {}

  void write(Records records) override {
    const std::lock_guard lock(turn_);
    wait_until([&] {
      for (std::size_t count = 1; count != 0 && !records.empty();
           records = records.subspan(count)) {
        count = destination().accept(records);
      }
      return records.empty();
    });
    if (!records.empty()) note_dropped(tally_of(records));
  }

  void write_packed(PackedRecords& packed) override {
    const std::lock_guard lock(turn_);
    bool taken = false;
    wait_until([&] { return taken = destination().accept_packed(packed); });
    if (!taken) note_dropped(packed.tally);
  }

  void tick() override {
    const std::lock_guard lock(turn_);
    destination().tick();
    note_ledger();
  }

  void finish() override {
    wait_until([&] { return destination().drain(); });
    destination().close();
    note_ledger();
  }

 private:
  // Once patience has run out, later records get one try each and no wait.
  template <class Done>
  void wait_until(Done done) {
    for (;; std::this_thread::sleep_for(retry_pause)) {
      const bool finished = done();
      note_ledger();
      const DeliveryCounts& ledger = destination().ledger();
      const auto now = SteadyClock::now();
      const bool progressed = std::exchange(sent_, ledger.sent.records) != ledger.sent.records;
      if (progressed || (ledger.health == Health::fine && !stop_requested())) last_alive_ = now;
      if (!stop_requested()) last_unhurried_ = now;
      const bool worth_a_minute = ledger.ever_reached && !stop_requested();
      if (finished || now - last_alive_ > (worth_a_minute ? 60s : 3s) ||
          now - last_unhurried_ > 30s)
        return;
    }
  }

  std::mutex turn_;
  SteadyClock::time_point last_alive_ = SteadyClock::now();
  SteadyClock::time_point last_unhurried_ = last_alive_;
  std::uint64_t sent_ = 0;
};

}  // namespace

std::unique_ptr<Outlet> make_waiting_outlet(std::unique_ptr<Destination> destination) {
  return std::make_unique<WaitingOutlet>(std::move(destination));
}

}  // namespace flowtab
