#include "output/output.hpp"

#include "support/last_catch.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// Enough to make the lock's cost vanish, and few enough to stay in the L2 cache.
constexpr std::size_t block_records = 1024;
// How soon a lone record leaves.
constexpr auto idle_nap = 20ms;
// A wait that overruns by more was the scheduler's doing, not the sink's.
constexpr auto longest_overrun = 20ms;

}  // namespace

Output::Output(std::shared_ptr<const Framing> framing, std::unique_ptr<Sink> sink,
               const Options& options, Clock& clock)
    : framing_(std::move(framing)),
      format_(dynamic_cast<const Format*>(framing_.get())),
      sink_(std::move(sink)),
      options_(options),
      clock_(clock),
      sender_(*framing_, *sink_, clock),
      queue_(options.policy == Policy::sum && format_ != nullptr ? options.queue_records : 0,
             options.with_details),
      row_queue_(options.queue_records),
      patience_(options.stop_time) {
  status_.name = sink_->traits().name;
  status_.takes_rows = format_ == nullptr;
}

Output::~Output() {
  std::unique_lock lock(mutex_);
  abandoned_ = options_.policy == Policy::wait;
  lock.unlock();
  finish();
}

void Output::open() {
  if (sink_->traits().is_local) sender_.open();
}

void Output::start() {
  thread_ = std::thread([this] {
    if (with_last_catch("an output", [&] { run(); })) return;
    const std::lock_guard lock(mutex_);
    status_.health = Health::failed;
  });
}

void Output::run() {
  name_thread("flowtab-output");
  for (Step last = step(); last != Step::done; last = step()) {
    if (last == Step::busy) continue;
    std::unique_lock lock(mutex_);
    wake_.wait_for(lock, idle_nap, [&] {
      return ended_ || queue_.records() >= block_records || queue_.full() || !row_queue_.empty();
    });
  }
}

void Output::write(Records records, const std::function<bool()>& can_wait) {
  if (options_.policy == Policy::wait) {
    write_waiting(records);
  } else {
    write_summing(records, can_wait);
  }
}

// Each writer encodes for itself, so that encoding grows with the workers.
void Output::write_waiting(Records records) {
  std::unique_lock turn(sending_, std::defer_lock);
  Messages messages;
  try {
    for (Records rest = records; !rest.empty();) {
      rest = rest.subspan(format_->encode(rest, sink_->traits().message_bytes, messages));
    }
    if (!turn.try_lock()) {
      sink_->prepare(messages);
      turn.lock();
    }
    records = {};
    for (Message& message : messages) sender_.add(std::move(message));
    send_all();
  } catch (const std::exception& error) {
    if (!turn) turn.lock();
    sender_.count_lost(tally_of(records));
    fail(error);
  }
  sender_.drop_unsent();
  publish();
}

void Output::send_all() {
  while (send(false, true) && sender_.has_unsent()) continue;
  if (sender_.has_unsent() && sender_.health() == Health::fine) note_stall();
}

void Output::write(Message rows, const std::function<bool()>& can_wait) {
  if (options_.policy == Policy::wait) {
    const std::lock_guard turn(sending_);
    try {
      sender_.add(std::move(rows));
      send_all();
    } catch (const std::exception& error) {
      fail(error);
    }
    sender_.drop_unsent();
    return publish();
  }
  std::unique_lock lock(mutex_);
  while (row_queue_.full() && wait_for_sink(lock, can_wait)) continue;
  const Tally tally = rows.tally;
  if (row_queue_.full() ||
      !with_last_catch("queueing rows", [&] { row_queue_.add(std::move(rows)); })) {
    dropped_ += tally;
  }
  wake_.notify_one();
}

void Output::write_summing(Records records, const std::function<bool()>& can_wait) {
  std::unique_lock lock(mutex_);
  with_last_catch("queueing records", [&] {
    for (bool waits = true; !records.empty(); records = records.subspan(1)) {
      while (waits && queue_.full()) waits = wait_for_sink(lock, can_wait);
      queue_.add(records.front());
    }
  });
  dropped_ += tally_of(records);
  if (queue_.records() >= block_records) wake_.notify_one();
}

// For a moment. False at once if waiting is of no use.
bool Output::wait_for_sink(std::unique_lock<std::mutex>& lock,
                           const std::function<bool()>& can_wait) {
  if (!is_worth_waiting_for() || !can_wait()) return false;
  lock.unlock();
  wake_.notify_one();
  clock_.sleep(100us);
  lock.lock();
  return true;
}

// A call that hangs, as a write to a lost NFS server does, is the sink's fault too.
bool Output::is_worth_waiting_for() const {
  return status_.health <= Health::down && !patience_.is_behind(status_.health == Health::down) &&
         !(sink_called_ && clock_.now() - *sink_called_ > Patience::stall);
}

Output::Step Output::step() {
  const std::lock_guard turn(sending_);
  try {
    return deliver();
  } catch (const std::exception& error) {
    fail(error);
    return Step::busy;
  }
}

Output::Step Output::deliver() {
  std::unique_lock lock(mutex_);
  if (abandoned_) return Step::done;
  const bool ended = ended_;
  lock.unlock();
  if (sender_.is_given_up()) drop_queue();
  const bool queued = refill();
  const bool last = ended && !queued;
  const auto is_owed = [&] {
    return queued || sender_.rows() != 0 || (sink_->traits().is_local && sender_.has_unsent());
  };
  // A writer that waits does the waiting, and must not find this thread in the way.
  const bool patient = send(last, is_owed() && (ended || options_.policy == Policy::sum));
  if (ended && (!patient || !is_owed())) {
    if (is_owed() && sender_.health() == Health::fine && sink_->traits().is_local) note_stall();
    drop_queue();
    sender_.close();
    publish();
    return Step::done;
  }
  publish();
  const bool is_held_up = options_.policy == Policy::sum && !sender_.wants_more() && is_owed();
  return ended || is_held_up || !in_hand_.empty() ? Step::busy : Step::idle;
}

// Encodes no further ahead than the sink takes, since a message can no longer be summed. True while
// more records wait.
bool Output::refill() {
  std::unique_lock lock(mutex_);
  if (sender_.wants_more() && !row_queue_.empty()) {
    sender_.add(row_queue_.take());
  } else if (sender_.wants_more()) {
    const auto affordable = ended_ ? patience_.affordable_rows() : std::nullopt;
    if (affordable) {
      const std::uint64_t most = *affordable - std::min(*affordable, sender_.rows());
      if (in_hand_.size() > most / 2) {
        for (const FlowRecord& record : std::exchange(in_hand_, {})) queue_.add(record);
      }
      queue_.shrink_to(most - in_hand_.size());
    }
    if (in_hand_.empty()) take_block();
    lock.unlock();
    if (!in_hand_.empty()) {
      Messages messages;
      const std::size_t count = format_->encode(in_hand_, sink_->traits().message_bytes, messages);
      in_hand_ = in_hand_.subspan(count);
      for (Message& message : messages) sender_.add(std::move(message));
    }
    lock.lock();
  }
  return !in_hand_.empty() || !queue_.empty() || !row_queue_.empty();
}

// Sums go about once a second and take turns with the records, so that neither starves. At the end
// they go last, when they are complete.
void Output::take_block() {
  const Time now = clock_.now();
  if (const auto taken = std::exchange(sums_taken_, std::nullopt)) {
    next_sums_ = now + std::max<Duration>(1s, now - *taken);
  }
  block_.clear();
  if (queue_.sums().size() != 0 && (ended_ ? queue_.records() == 0 : now >= next_sums_)) {
    sums_taken_ = now;
    queue_.take_sums(block_);
  } else {
    if (queue_.records() == 0) patience_.caught_up();
    queue_.take_records(block_, std::min(block_records, options_.queue_records));
  }
  in_hand_ = block_.records();
}

// One try, and a short wait if the sink holds up `work`. False once waiting is of no use.
bool Output::send(bool last, bool has_work) {
  const bool was_fine = sender_.health() == Health::fine;
  std::unique_lock lock(mutex_);
  sink_called_ = clock_.now();
  lock.unlock();
  const Sender::Progress progress = sender_.send(last);
  lock.lock();
  sink_called_.reset();
  const bool waits = options_.policy == Policy::wait;
  if (progress.alive || progress.settled_rows != 0) patience_.progressed(progress.settled_rows);
  if (sender_.health() != Health::fine) patience_.forget_pace();
  if (waits && was_fine && sender_.health() != Health::fine) patience_.went_down();
  if (waits && options_.is_interrupted()) patience_.begin_stop();
  if (sender_.is_given_up()) return false;
  const bool held_up = !sender_.wants_more() || (last && sender_.rows() != 0);
  if (progress.moved || !has_work || !held_up) return true;
  if (is_out_of_patience() && (waits || ended_)) return false;

  const bool stalled = !waits && patience_.has_stalled() && sender_.health() == Health::fine;
  const Duration pause = patience_.pause();
  lock.unlock();
  if (stalled) note_stall();
  const Time before = clock_.now();
  sink_->wait(pause);
  const Duration waited = std::min(clock_.now() - before, pause + longest_overrun);
  lock.lock();
  patience_.waited(waited);
  return true;
}

bool Output::is_out_of_patience() const {
  return patience_.stop_is_over() ||
         (options_.policy == Policy::wait && sender_.health() == Health::down &&
          patience_.outage_is_over(sender_.was_ever_alive()));
}

void Output::note_stall() {
  sender_.note({Fault::Kind::passing, ETIMEDOUT,
                "export to " + sink_->traits().name + " has stalled; check whatever reads it"});
}

void Output::drop_queue() {
  const std::lock_guard lock(mutex_);
  dropped_ += tally_of(std::exchange(in_hand_, {}));
  while (!row_queue_.empty()) dropped_ += row_queue_.take().tally;
  while (!queue_.empty()) {
    block_.clear();
    queue_.take_records(block_, block_records);
    queue_.take_sums(block_);
    dropped_ += tally_of(block_.records());
  }
}

void Output::fail(const std::exception& error) {
  sender_.note({Fault::Kind::lasting, 0,
                "export to " + sink_->traits().name + " has failed: " + error.what()});
}

void Output::publish() {
  const std::lock_guard lock(mutex_);
  status_.health = sender_.health();
  status_.sent = sender_.sent();
  status_.lost = sender_.lost();
  status_.queued = in_hand_.size() + sender_.rows();
}

OutputStatus Output::status() const {
  const std::lock_guard lock(mutex_);
  OutputStatus status = status_;
  status.lost += dropped_;
  status.merged = queue_.sums().folded();
  status.queued += queue_.records() + row_queue_.rows();
  return status;
}

Health Output::health() const {
  const std::lock_guard lock(mutex_);
  return status_.health;
}

void Output::count_lost(const Tally& tally) {
  const std::lock_guard lock(mutex_);
  dropped_ += tally;
}

void Output::begin_stop() {
  const std::lock_guard lock(mutex_);
  patience_.begin_stop();
}

void Output::end_of_records() {
  const std::lock_guard lock(mutex_);
  if (options_.policy == Policy::sum) patience_.begin_stop();
  ended_ = true;
  wake_.notify_one();
}

void Output::finish() {
  end_of_records();
  if (thread_.joinable()) thread_.join();
}

}  // namespace flowtab
