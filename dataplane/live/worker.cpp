#include "dataplane/live/worker.hpp"

#include "support/clock.hpp"

namespace flowtab {
namespace {

// The status is at most this old, and a sleeping worker wakes as often to keep it so.
constexpr std::int64_t publish_interval = ns_per_second / 10;
// A scan reads the whole table. It begins on a whole second, so that the parts which arrive within
// a second hold a second's traffic.
constexpr std::int64_t scan_interval = ns_per_second;
constexpr unsigned empty_polls_before_nap = 64;
constexpr int longest_sleep_ms = publish_interval / 1'000'000;

// A sender whose polls are this long has more waiting, and so has no time to spare.
constexpr std::size_t busy_poll = max_held_frames / 2;
// Its next batch comes sooner than a receiver would wake.
constexpr std::int64_t wait_for_next_batch = 50'000;

}  // namespace

std::vector<Channel*> WorkerGroup::channels_from(std::size_t sender, const DecodeOptions& decode) {
  std::vector<Channel*> channels(inboxes.size());
  for (std::size_t to = 0; to < inboxes.size(); ++to) {
    if (to != sender) channels[to] = &inboxes[to].channels.emplace_back(decode);
  }
  return channels;
}

Worker::Worker(unsigned id, WorkerQueues assigned, WorkerGroup& group, SnapshotSlot& slot,
               RecordRing& ring, const DecodeOptions& decode, const MeterOptions& meter,
               flowtable::RandomSource& random)
    : id_(id),
      queues_(std::move(assigned.queues)),
      channels_(std::move(assigned.channels)),
      group_(group),
      slot_(slot),
      ring_(ring),
      decoder_(decode, random),
      meter_(meter, id, ring, random),
      own_batch_(max_held_frames, decode.details) {
  for (Channel* channel : channels_) {
    batches_.push_back(channel != nullptr ? &channel->filling() : &own_batch_);
  }
  if (batches_.empty()) batches_.push_back(&own_batch_);
  publish();
}

void Worker::run() {
  for (FrameQueue* queue : queues_) queue->enter_thread();
  const unsigned polls_before_idling =
      group_.idling == WorkerGroup::Idling::sleeps ? 1 : empty_polls_before_nap;
  clock_ = read_clock(CLOCK_MONOTONIC);
  for (unsigned empty_polls = 0; !group_.stop.load(std::memory_order_relaxed);) {
    const std::size_t received = poll_queues();
    const bool all_sent = send_batches();
    const bool busy = meter_inbox() || received != 0;
    // A step ends up to 64 flows, so expiry keeps up even when every packet opens one.
    bool expiring = meter_.expire(clock_);
    for (std::size_t steps = max_held_frames / rx_burst_size; expiring && steps > 0; --steps) {
      expiring = meter_.expire(clock_);
    }
    refresh_snapshot();

    empty_polls = busy || expiring || !all_sent ? 0 : empty_polls + 1;
    if (empty_polls >= polls_before_idling && clock_ < next_scan_ && clock_ >= awake_until_) idle();
    const std::int64_t started = std::exchange(clock_, read_clock(CLOCK_MONOTONIC));
    if (std::exchange(expects_batch_, false)) awake_until_ = clock_ + wait_for_next_batch;
    if (busy) bursts_.add(static_cast<std::uint64_t>(clock_ - started));
  }
  finish();
  for (FrameQueue* queue : queues_) queue->leave_thread();
}

// A busy queue is polled again while the batch has room: the table's pipeline likes long runs.
std::size_t Worker::poll_queues() {
  std::size_t total = 0;
  for (FrameQueue* queue : queues_) {
    std::size_t batched = 0;
    for (std::size_t count = rx_burst_size;
         count >= rx_burst_size / 2 && batched + rx_burst_size <= max_held_frames;) {
      count = receive(*queue);
      batched += count;
    }
    if (batched != 0) meter_polled(batched >= busy_poll && decoder_.options().payloads);
    queue->release();
    total += batched;
  }
  return total;
}

// Afterwards nothing needs the frames. The others' packets go first, so that all meter at once.
void Worker::meter_polled(bool may_lend) {
  send_batches(may_lend);
  if (may_lend) meter_inbox();  // before other senders withdraw their loans
  meter_.meter(own_batch_);
  own_batch_.clear();
  if (!may_lend) return;
  meter_inbox();
  for (Channel* channel : channels_) {
    while (channel != nullptr && !channel->try_end_loan()) wait_for_receiver();
  }
}

// It empties its own inbox meanwhile, or two cores could wait for each other.
void Worker::wait_for_receiver() {
  if (!meter_inbox() && group_.idling != WorkerGroup::Idling::spins) std::this_thread::yield();
}

std::size_t Worker::receive(FrameQueue& queue) {
  std::array<Frame, rx_burst_size> frames;
  const std::size_t received = queue.receive(frames, clock_);
  if (received == 0) return 0;
  const std::size_t count = within_count(received);
  decoder_.decode(std::span(frames).first(count), batches_);
  return count;
}

std::size_t Worker::within_count(std::size_t received) {
  if (group_.count_limit == 0) return received;
  const std::uint64_t before = group_.counted.fetch_add(received, std::memory_order_relaxed);
  if (before + received < group_.count_limit) return received;
  group_.stop = true;
  return group_.count_limit - std::min(before, group_.count_limit);
}

// A full channel holds the sender up, so that any loss is the port's and is counted there.
bool Worker::send_batches(bool may_lend) {
  bool all_sent = true;
  for (std::size_t owner = 0; owner < channels_.size(); ++owner) {
    Channel* const channel = channels_[owner];
    if (channel == nullptr || batches_[owner]->size() == 0) continue;
    bool sent = (may_lend && channel->try_lend()) || channel->try_send();
    while (!sent && batches_[owner]->size() + max_held_frames > Channel::batch_capacity) {
      wait_for_receiver();
      sent = channel->try_send();
    }
    if (sent) group_.inboxes[owner].wake();
    batches_[owner] = &channel->filling();
    all_sent &= sent;
  }
  return all_sent;
}

// Prefetching a batch's lines, here or in its sender, gains nothing.
bool Worker::meter_inbox() {
  const auto take = [&](const PacketBatch& batch) { meter_.meter(batch); };
  std::size_t packets = 0;
  for (Channel& channel : group_.inboxes[id_].channels) packets += channel.receive(take);
  if (packets * group_.inboxes.size() >= busy_poll) expects_batch_ = true;
  return packets != 0;
}

void Worker::idle() {
  if (group_.idling == WorkerGroup::Idling::naps)
    std::this_thread::sleep_for(std::chrono::microseconds(50));
  if (group_.idling != WorkerGroup::Idling::sleeps) return;
  Inbox& inbox = group_.inboxes[id_];
  sleep_on_.assign(1, {inbox.wakeup.get(), POLLIN, 0});
  // Flows that wait for room in the ring must not wait long.
  bool sleeps_long = ring_.has_slack();
  for (FrameQueue* queue : queues_) sleeps_long &= queue->prepare_to_sleep(sleep_on_);
  inbox.asleep = true;
  if (!group_.stop && std::ranges::none_of(inbox.channels, &Channel::has_batch)) {
    poll(sleep_on_.data(), sleep_on_.size(), sleeps_long ? longest_sleep_ms : 1);
  }
  inbox.asleep = false;
  if (eventfd_t count = 0; sleep_on_.front().revents != 0) eventfd_read(inbox.wakeup.get(), &count);
}

void Worker::refresh_snapshot() {
  if (clock_ >= next_scan_ && !meter_.scan(scan_)) {
    top_flows_ = std::exchange(scan_, {}).top;
    next_scan_ = ((clock_ / scan_interval) + 1) * scan_interval;
  }
  if (clock_ >= next_publish_ && publish()) next_publish_ = clock_ + publish_interval;
}

bool Worker::publish() {
  return slot_.try_publish(
      [&](CoreSnapshot& snapshot) {
        snapshot = {{meter_.stats(), ring_.merged(), ring_.backlog(), bursts_},
                    decoder_.counts(),
                    top_flows_};
      },
      meter_.sample());
}

void Worker::finish() {
  ring_.set_patient(true);
  // Packets that reached a queue before the stop still count.
  std::size_t most = 0;
  for (FrameQueue* queue : queues_) {
    queue->expect_no_more();
    most += queue->depth();
  }
  for (std::size_t drained = 0, count = 1; count != 0 && drained < most; drained += count) {
    clock_ = read_clock(CLOCK_MONOTONIC);
    count = group_.count_limit != 0 && group_.counted >= group_.count_limit ? 0 : poll_queues();
  }
  while (!send_batches()) {
    if (!meter_inbox()) std::this_thread::yield();
  }
  receiving_ = false;
  --group_.receiving;
  for (bool more = true; more;) {
    more = group_.receiving != 0;
    more |= meter_inbox();
    std::this_thread::yield();
  }
  meter_.flush(read_clock(CLOCK_MONOTONIC));
  while (!publish()) std::this_thread::yield();
}

void Worker::abandon() {
  group_.stop = true;
  for (Channel* channel : channels_) {
    if (channel != nullptr) channel->lend_for_good();
  }
  if (receiving_) --group_.receiving;
  while (group_.receiving != 0) {  // a full channel would hold its sender up for ever
    for (Channel& channel : group_.inboxes[id_].channels) channel.receive([](const auto&) {});
    std::this_thread::yield();
  }
  ring_.set_patient(true);
  meter_.flush(read_clock(CLOCK_MONOTONIC));
  while (!publish()) std::this_thread::yield();
}

}  // namespace flowtab
