#pragma once

#include <atomic>

#include "dataplane/dpdk/inbox.hpp"
#include "dataplane/dpdk/port.hpp"
#include "dataplane/meter/meter.hpp"
#include "dataplane/monitor/snapshot_slot.hpp"

namespace flowtab {

struct RxQueue {
  std::uint16_t port;
  std::uint16_t queue;
  LinkType link;
};

/// What the workers of one probe share.
struct Crew {
  std::vector<std::unique_ptr<Inbox>> inboxes;  ///< one each with software dispatch, else none
  std::uint64_t count_limit = 0;
  bool naps = false;  ///< sleep on a silent link instead of spinning

  alignas(64) std::atomic<std::uint64_t> counted{0};
  alignas(64) std::atomic<bool> stop{false};
  std::atomic<unsigned> receiving{0};  ///< workers that may still post to an inbox
};

/// One core's poll loop. Construct it on that core, so that its tables are on the core's NUMA node.
class Worker {
 public:
  Worker(unsigned id, std::vector<RxQueue> queues, Crew& crew, SnapshotSlot& slot, RecordRing& ring,
         const DecodeOptions& decode, const MeterOptions& meter, flowtable::RandomSource& random);

  /// Until the crew stops, then flushes every flow.
  void run();

 private:
  static constexpr std::size_t batch_frames = std::size_t{4} * rx_burst_size;

  std::size_t poll_queues();
  std::size_t receive(const RxQueue& queue);
  std::size_t within_count(std::size_t received);
  void dispatch();
  bool meter_inbox();
  void housekeep();
  bool publish();
  void finish();

  unsigned id_;
  std::vector<RxQueue> queues_;
  Crew& crew_;
  SnapshotSlot& slot_;
  RecordRing& ring_;
  Decoder decoder_;
  Meter meter_;
  std::vector<PacketBatch> batches_;

  std::int64_t clock_ = 0;
  std::uint64_t time_ = 0;
  std::int64_t next_publish_ = 0;
  std::int64_t next_scan_ = 0;
  Meter::Scan scan_;
  TopFlows top_flows_;
  BurstTimes bursts_;
};

}  // namespace flowtab
