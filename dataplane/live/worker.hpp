#pragma once

#include <poll.h>

#include <atomic>

#include "dataplane/capture/port.hpp"
#include "dataplane/live/inbox.hpp"
#include "dataplane/live/snapshot_slot.hpp"
#include "dataplane/meter/meter.hpp"

namespace flowtab {

/// What the workers of one probe share.
struct WorkerGroup {
  /// What a worker does on a silent link.
  enum class Idling : std::uint8_t { spins, naps, sleeps };

  std::deque<Inbox> inboxes;  ///< one each
  std::uint64_t count_limit = 0;
  Idling idling = Idling::spins;

  /// Makes a sender's channels: see WorkerQueues.
  std::vector<Channel*> channels_from(std::size_t sender, const DecodeOptions& decode);

  alignas(64) std::atomic<std::uint64_t> counted{0};
  alignas(64) std::atomic<bool> stop{false};
  std::atomic<unsigned> receiving{0};  ///< workers that may still send to an inbox
};

/// Where one worker gets its frames, and where it sends the packets of others' flows.
struct WorkerQueues {
  std::vector<FrameQueue*> queues;
  std::vector<Channel*> channels;  ///< with software dispatch: to each worker, null for itself
};

/// One core's poll loop. Construct it on that core, so that its tables are on the core's NUMA node.
class Worker {
 public:
  Worker(unsigned id, WorkerQueues assigned, WorkerGroup& group, SnapshotSlot& slot,
         RecordRing& ring, const DecodeOptions& decode, const MeterOptions& meter,
         flowtable::RandomSource& random);

  /// Until the group stops, then flushes every flow.
  void run();

  /// After `run` has thrown: stops the group, lets the others finish, and flushes what it can.
  void abandon();

 private:
  std::size_t poll_queues();
  std::size_t receive(FrameQueue& queue);
  std::size_t within_count(std::size_t received);
  void meter_polled(bool may_lend);
  void wait_for_receiver();
  bool send_batches(bool may_lend = false);
  bool meter_inbox();
  void idle();
  void refresh_snapshot();
  bool publish();
  void finish();

  unsigned id_;
  std::vector<FrameQueue*> queues_;
  std::vector<Channel*> channels_;
  WorkerGroup& group_;
  SnapshotSlot& slot_;
  RecordRing& ring_;
  Decoder decoder_;
  Meter meter_;
  PacketBatch own_batch_;
  std::vector<PacketBatch*> batches_;

  std::int64_t clock_ = 0;
  std::int64_t awake_until_ = 0;
  std::int64_t next_publish_ = 0;
  std::int64_t next_scan_ = 0;
  Meter::Scan scan_;
  TopFlows top_flows_;
  BurstTimes bursts_;
  std::vector<pollfd> sleep_on_;
  bool expects_batch_ = false;
  bool receiving_ = true;
};

}  // namespace flowtab
