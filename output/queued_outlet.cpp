#include <condition_variable>
#include <deque>
#include <thread>

#include "output/output.hpp"
#include "output/record_queue.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;
using Seconds = std::chrono::duration<double>;

class QueuedOutlet final : public Outlet {
 public:
  QueuedOutlet(std::unique_ptr<Destination> destination, const QueueOptions& options)
      : Outlet(std::move(destination)),
        stop_time_(options.stop_time),
        block_records_(std::min<std::size_t>(options.records, 1024)),
        most_packed_(std::min<std::size_t>(options.records / 8192, 32)),
        backlog_(options.records, options.with_details) {}
  ~QueuedOutlet() override { QueuedOutlet::finish(); }

  void begin() override {
    Outlet::begin();
    thread_ = std::thread([this] { deliver(); });
  }

  void write(Records records) override {
    std::unique_lock lock(mutex_);
    for (const FlowRecord& record : records) {
      while (backlog_.full() && worth_waiting()) {
        changed_.notify_all();
        changed_.wait_for(lock, 20ms);
      }
      backlog_.add(record);
    }
    if (backlog_.size() >= block_records_) changed_.notify_all();
    publish();
  }

  // Packed records can no longer be summed, so few may wait, and only while all goes well.
  bool takes_packed() override {
    const std::lock_guard lock(mutex_);
    return packed_.size() < most_packed_ && !backlog_.full() && !flushing_;
  }

  void write_packed(PackedRecords& packed) override {
    const std::lock_guard lock(mutex_);
    packed_records_ += packed.tally.records;
    packed_.push_back(std::exchange(packed, std::move(spare_)));
    spare_ = {};
    changed_.notify_all();
  }

  void expect_flush() override {
    const std::lock_guard lock(mutex_);
    if (std::exchange(flushing_, true)) return;
    flush_began_ = last_progress_ = SteadyClock::now();
    delivered_ = 0;
  }

  void end_of_records() override {
    QueuedOutlet::expect_flush();
    const std::lock_guard lock(mutex_);
    finished_ = true;
    changed_.notify_all();
  }

  void finish() override {
    QueuedOutlet::end_of_records();
    if (thread_.joinable()) thread_.join();
  }

 private:
  // A flush is a burst that no packet waits behind, so it may wait a little for room.
  bool worth_waiting() const {
    if (!flushing_) return false;
    const auto now = SteadyClock::now();
    return now - last_progress_ < 1s && now - flush_began_ < stop_time_ / 3;
  }

  bool out_of_time() const {
    const auto now = SteadyClock::now();
    return finished_ && (now - last_progress_ > 5s || now - flush_began_ > stop_time_);
  }

  void publish() {
    note_queue(backlog_.size() + in_hand_ + packed_records_, backlog_.sums().folded());
  }

  // What the destination's pace since the flush would not deliver in time is folded.
  void fit_to_deadline(std::size_t& most) {
    const Seconds spent = SteadyClock::now() - flush_began_;
    if (spent < stop_time_ / 20) return;
    const double left = std::max((Seconds(stop_time_) * 0.8 - spent) / spent, 0.0);
    const auto affordable = static_cast<std::size_t>(static_cast<double>(delivered_) * left);
    backlog_.shrink_to(affordable);
    most = std::clamp<std::size_t>(affordable / 4, 1, most);
  }

  // Sums go about once a second and take turns with the records, so that neither starves.
  void refill(RecordBlock& block) {
    const auto now = SteadyClock::now();
    if (std::exchange(holds_sums_, false))
      next_sums_ = now + std::max<Seconds>(1s, now - refilled_);
    refilled_ = now;
    block.clear();
    std::size_t most = block_records_;
    if (finished_) fit_to_deadline(most);
    holds_sums_ =
        backlog_.sums().size() != 0 && (finished_ ? backlog_.size() == 0 : now >= next_sums_);
    if (holds_sums_) {
      backlog_.take_sums(block);
    } else {
      backlog_.take_records(block, most);
    }
  }

  // At a stop, what a slow destination has not reached yet must be open to folding too.
  bool hand_back(Records rest) {
    if (!finished_ || SteadyClock::now() - refilled_ < stop_time_ / 10) return false;
    for (const FlowRecord& record : rest) backlog_.add(record);
    return true;
  }

  // Others only append, which leaves the front where it is.
  bool deliver_packed(std::unique_lock<std::mutex>& lock) {
    if (packed_.empty()) return false;
    PackedRecords& front = packed_.front();
    lock.unlock();
    const bool taken = destination().accept_packed(front);
    lock.lock();
    if (!taken) return false;
    packed_records_ -= front.tally.records;
    spare_ = std::move(front);
    packed_.pop_front();
    return true;
  }

  void deliver() {
    name_thread("flowtab-output");
    RecordBlock block;
    Records rest;
    std::unique_lock lock(mutex_);
    for (bool drained = false; !drained && !out_of_time();) {
      if (rest.empty() || (delivered_ != 0 && hand_back(rest))) {
        refill(block);
        rest = block.records();
        changed_.notify_all();
      }
      const bool unpacked = deliver_packed(lock);
      const bool last = finished_ && rest.empty() && packed_.empty() &&
                        backlog_.size() + backlog_.sums().size() == 0;
      lock.unlock();
      const std::size_t count = rest.empty() ? 0 : destination().accept(rest);
      rest = rest.subspan(count);
      if (count == 0 && !unpacked) destination().tick();
      drained = last && destination().drain();
      note_ledger();
      lock.lock();
      in_hand_ = rest.size();
      publish();
      delivered_ += count;
      const bool sent_more = std::exchange(sent_, destination().ledger().sent.records) !=
                             destination().ledger().sent.records;
      if (count != 0 || sent_more || unpacked) last_progress_ = SteadyClock::now();
      if (count != 0 || unpacked || drained) continue;
      changed_.wait_for(lock, rest.empty() && packed_.empty() && !finished_ ? 50ms : 5ms);
    }
    note_dropped(tally_of(rest));
    abandon_backlog(block);
    lock.unlock();
    destination().close();
    note_ledger();
  }

  void abandon_backlog(RecordBlock& block) {
    do {
      block.clear();
      backlog_.take_records(block, block_records_);
      backlog_.take_sums(block);
      note_dropped(tally_of(block.records()));
    } while (block.size() != 0);
    for (const PackedRecords& packed : packed_) note_dropped(packed.tally);
    in_hand_ = packed_records_ = 0;
    publish();
  }

  std::chrono::nanoseconds stop_time_;
  std::size_t block_records_;
  std::size_t most_packed_;

  std::mutex mutex_;
  std::condition_variable changed_;
  Backlog backlog_;
  std::deque<PackedRecords> packed_;
  PackedRecords spare_;
  std::size_t packed_records_ = 0;
  std::size_t in_hand_ = 0;  // of the block that is being delivered
  bool holds_sums_ = false;
  bool flushing_ = false;
  bool finished_ = false;
  std::uint64_t delivered_ = 0;  // since the flush began
  std::uint64_t sent_ = 0;
  SteadyClock::time_point refilled_;
  std::chrono::time_point<SteadyClock, Seconds> next_sums_;
  SteadyClock::time_point flush_began_;
  SteadyClock::time_point last_progress_;
  std::thread thread_;
};

}  // namespace

std::unique_ptr<Outlet> make_queued_outlet(std::unique_ptr<Destination> destination,
                                           const QueueOptions& options) {
  return std::make_unique<QueuedOutlet>(std::move(destination), options);
}

}  // namespace flowtab
