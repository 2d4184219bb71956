#include "dataplane/dpdk/worker.hpp"

#include <rte_ethdev.h>

#include <ctime>

namespace flowtab {
namespace {

constexpr std::int64_t publish_interval = ns_per_second / 10;
constexpr std::int64_t scan_interval = ns_per_second;
constexpr unsigned empty_polls_before_nap = 64;
constexpr std::size_t max_drained_at_stop = 1 << 16;

// The kernel's clocks, through the vDSO. DPDK's measured TSC rate can be minutes a day off.
std::int64_t read_clock(clockid_t which) {
  timespec now{};
  clock_gettime(which, &now);
  return (now.tv_sec * std::int64_t{ns_per_second}) + now.tv_nsec;
}

}  // namespace

Worker::Worker(unsigned id, std::vector<RxQueue> queues, Crew& crew, SnapshotSlot& slot,
               RecordRing& ring, const DecodeOptions& decode, const MeterOptions& meter,
               flowtable::RandomSource& random)
    : id_(id),
      queues_(std::move(queues)),
      crew_(crew),
      slot_(slot),
      ring_(ring),
      decoder_(decode, random),
      meter_(meter, id, ring, random) {
  for (std::size_t i = 0; i < std::max<std::size_t>(crew.inboxes.size(), 1); ++i) {
    batches_.emplace_back(batch_frames);
  }
  publish();
}

void Worker::run() {
  clock_ = read_clock(CLOCK_MONOTONIC);
  for (unsigned empty_polls = 0; !crew_.stop.load(std::memory_order_relaxed);) {
    const std::size_t received = poll_queues();
    const bool busy = meter_inbox() || received != 0;
    // A step ends up to 64 flows, so expiry keeps up even when every packet opens one.
    bool expiring = meter_.expire(clock_);
    for (std::size_t steps = batch_frames / rx_burst_size; expiring && steps > 0; --steps) {
      expiring = meter_.expire(clock_);
    }
    housekeep();

    empty_polls = busy || expiring ? 0 : empty_polls + 1;
    if (crew_.naps && empty_polls >= empty_polls_before_nap && clock_ < next_scan_) {
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
    const std::int64_t started = std::exchange(clock_, read_clock(CLOCK_MONOTONIC));
    if (busy) bursts_.add(static_cast<std::uint64_t>(clock_ - started));
  }
  finish();
}

// A busy queue is polled again while the batch has room: the table's pipeline likes long runs.
std::size_t Worker::poll_queues() {
  std::size_t total = 0;
  time_ = 0;
  for (const RxQueue& queue : queues_) {
    std::size_t batched = 0;
    for (std::size_t count = rx_burst_size;
         count >= rx_burst_size / 2 && batched + rx_burst_size <= batch_frames;) {
      count = receive(queue);
      batched += count;
    }
    if (batched != 0) dispatch();
    total += batched;
  }
  return total;
}

std::size_t Worker::receive(const RxQueue& queue) {
  std::array<rte_mbuf*, rx_burst_size> buffers;
  const std::uint16_t received =
      rte_eth_rx_burst(queue.port, queue.queue, buffers.data(), rx_burst_size);
  if (received == 0) return 0;
  if (time_ == 0) time_ = static_cast<std::uint64_t>(read_clock(CLOCK_REALTIME));

  const std::size_t count = within_count(received);
  std::array<Frame, rx_burst_size> frames;
  for (std::size_t i = 0; i < count; ++i) {
    // Some virtual functions strip the tag whatever they are asked.
    if ((buffers[i]->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) != 0) [[unlikely]] {
      rte_vlan_insert(&buffers[i]);
    }
    const rte_mbuf& buffer = *buffers[i];
    const auto* data = static_cast<const std::uint8_t*>(buffer.buf_addr) + buffer.data_off;
    __builtin_prefetch(data);
    frames[i] = {data, buffer.data_len, buffer.pkt_len, time_, clock_, queue.link};
  }
  decoder_.decode(std::span(frames).first(count), batches_);
  rte_pktmbuf_free_bulk(buffers.data(), received);
  return count;
}

std::size_t Worker::within_count(std::size_t received) {
  if (crew_.count_limit == 0) return received;
  const std::uint64_t before = crew_.counted.fetch_add(received, std::memory_order_relaxed);
  if (before + received < crew_.count_limit) return received;
  crew_.stop = true;
  return crew_.count_limit - std::min(before, crew_.count_limit);
}

// A full inbox holds the sender up, so that any loss is the port's and is counted there. The sender
// empties its own meanwhile, or two cores could wait for each other.
void Worker::dispatch() {
  for (std::size_t owner = 0; owner < batches_.size(); ++owner) {
    if (owner == id_ || crew_.inboxes.empty()) {
      meter_.meter(batches_[owner]);
    } else {
      batches_[owner].for_each_list([&](auto packets) {
        while (!(packets = packets.subspan(crew_.inboxes[owner]->post(packets))).empty()) {
          if (!meter_inbox() && crew_.naps) std::this_thread::yield();
        }
      });
    }
    batches_[owner].clear();
  }
}

bool Worker::meter_inbox() {
  return !crew_.inboxes.empty() &&
         crew_.inboxes[id_]->collect([&](auto packets) { meter_.meter(packets); });
}

void Worker::housekeep() {
  if (clock_ >= next_scan_ && !meter_.scan(scan_)) {
    top_flows_ = std::exchange(scan_, {}).top;
    next_scan_ = clock_ + scan_interval;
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
  for (std::size_t drained = 0, count = 1; count != 0 && drained < max_drained_at_stop;
       drained += count) {
    count = crew_.count_limit != 0 && crew_.counted >= crew_.count_limit ? 0 : poll_queues();
  }
  --crew_.receiving;
  for (bool more = true; more;) {
    more = crew_.receiving != 0;
    more |= meter_inbox();
    std::this_thread::yield();
  }
  meter_.flush(read_clock(CLOCK_MONOTONIC));
  while (!publish()) std::this_thread::yield();
}

}  // namespace flowtab
