#include "dataplane/export/outlet.hpp"

#include <condition_variable>
#include <deque>
#include <thread>

#include "support/log.hpp"
#include "support/stop.hpp"
#include "support/threads.hpp"

namespace flowtab {

Outlet::Outlet(std::unique_ptr<Destination> destination) : destination_(std::move(destination)) {
  status_.name = destination_->name();
}

OutletStatus Outlet::status() const {
  const std::lock_guard lock(mutex_);
  OutletStatus status = status_;
  status.ledger.lost += dropped_;
  return status;
}

void Outlet::note_ledger() {
  const Ledger& now = destination_->ledger();
  std::unique_lock lock(mutex_);
  const Health before = status_.ledger.health;
  status_.ledger = now;
  lock.unlock();
  if (now.health == before) return;
  if (now.health == Health::down) warn("cannot reach " + destination_->name() + ": " + now.problem);
  if (now.health == Health::failed) log_line(now.problem);
  if (now.health == Health::fine) log_line("export to " + destination_->name() + " has resumed");
}

void Outlet::note_queue(std::uint64_t queued, const Tally& dropped) {
  const std::lock_guard lock(mutex_);
  status_.queued = queued;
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
    wait_until([&] {
      for (std::size_t count = 1; count != 0 && !records.empty();
           records = records.subspan(count)) {
        count = destination().accept(records);
      }
      return records.empty();
    });
    if (!records.empty()) note_queue(0, tally_of(records));
  }

  void tick() override {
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
      const Ledger& ledger = destination().ledger();
      const auto now = SteadyClock::now();
      const bool progressed = std::exchange(sent_, ledger.sent.records) != ledger.sent.records;
      if (progressed || (ledger.health == Health::fine && !stop_requested())) last_alive_ = now;
      const bool worth_a_minute = ledger.ever_reached && !stop_requested();
      if (finished || now - last_alive_ > (worth_a_minute ? 60s : 3s)) return;
    }
  }

  SteadyClock::time_point last_alive_ = SteadyClock::now();
  std::uint64_t sent_ = 0;
};

class QueuedOutlet final : public Outlet {
 public:
  QueuedOutlet(std::unique_ptr<Destination> destination, std::size_t limit)
      : Outlet(std::move(destination)), limit_(limit), thread_([this] { deliver(); }) {}
  ~QueuedOutlet() override { stop(); }

  void write(Records records) override {
    std::unique_lock lock(mutex_);
    while (!records.empty()) {
      if (queued_ == limit_) {
        if (!flushing_ || out_of_patience()) break;
        changed_.wait_for(lock, 50ms);
        continue;
      }
      if (queue_.empty() || queue_.back().size() == block_records) {
        queue_.emplace_back().reserve(block_records);
      }
      Block& block = queue_.back();
      const Records part =
          records.first(std::min({records.size(), limit_ - queued_, block_records - block.size()}));
      block.insert(block.end(), part.begin(), part.end());
      queued_ += part.size();
      records = records.subspan(part.size());
      if (block.size() == block_records || queued_ == limit_) changed_.notify_all();
    }
    note_queue(queued_, tally_of(records));
  }

  void expect_flush() override {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(flushing_, true)) last_progress_ = SteadyClock::now();
  }

  void finish() override { stop(); }

 private:
  using Block = std::vector<FlowRecord>;
  static constexpr std::size_t block_records = 1024;

  bool out_of_patience() const { return SteadyClock::now() - last_progress_ > 5s; }

  void stop() {
    if (!thread_.joinable()) return;
    QueuedOutlet::expect_flush();
    std::unique_lock lock(mutex_);
    finished_ = true;
    changed_.notify_all();
    lock.unlock();
    thread_.join();
  }

  void deliver() {
    name_thread("flowtab-output");
    Block block;
    Records rest;
    std::unique_lock lock(mutex_);
    for (bool drained = false; !drained && !(finished_ && out_of_patience());) {
      if (rest.empty() && !queue_.empty()) {
        block = std::move(queue_.front());
        queue_.pop_front();
        rest = block;
      }
      const bool last = finished_ && rest.empty();
      lock.unlock();
      const std::size_t count = rest.empty() ? 0 : destination().accept(rest);
      rest = rest.subspan(count);
      if (count == 0) destination().tick();
      drained = last && destination().drain();
      note_ledger();
      lock.lock();
      if (count != 0) {
        note_queue(queued_ -= count, {});
        last_progress_ = SteadyClock::now();
        changed_.notify_all();
      } else if (!drained) {
        changed_.wait_for(lock, rest.empty() && !finished_ ? 10 * retry_pause : retry_pause);
      }
    }
    note_queue(0, tally_of(rest));
    for (const Block& unsent : queue_) note_queue(0, tally_of(unsent));
    lock.unlock();
    destination().close();
    note_ledger();
  }

  std::size_t limit_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Block> queue_;
  std::size_t queued_ = 0;  // with the block being delivered
  bool flushing_ = false;
  bool finished_ = false;
  SteadyClock::time_point last_progress_;
  std::thread thread_;
};

}  // namespace

std::unique_ptr<Outlet> make_waiting_outlet(std::unique_ptr<Destination> destination) {
  return std::make_unique<WaitingOutlet>(std::move(destination));
}

std::unique_ptr<Outlet> make_queued_outlet(std::unique_ptr<Destination> destination,
                                           std::size_t limit) {
  return std::make_unique<QueuedOutlet>(std::move(destination), limit);
}

}  // namespace flowtab
