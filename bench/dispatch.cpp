// The live workers on queues that cost next to nothing, since every virtual port costs more than
// they do. Prints the wall clock's nanoseconds a packet for each way to share the work, in a line
// for each round.
// usage: dispatch CAPTURE PACKETS ROUNDS [names]

#include <fmt/core.h>

#include <thread>

#include "dataplane/live/worker.hpp"
#include "dataplane/resolve/resolved_names.hpp"
#include "pcap/replay/capture_file.hpp"
#include "support/errors.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

/// Hands out frames as DpdkQueue does. They lie in main memory, as after a NIC's DMA.
class MemoryQueue final : public FrameQueue {
 public:
  explicit MemoryQueue(std::span<const Frame> frames) : rest_(frames) {}

  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override {
    const std::size_t count = std::min(rest_.size(), frames.size());
    for (std::size_t i = 0; i < count; ++i) {
      frames[i] = rest_[i];
      frames[i].clock = clock;
      __builtin_prefetch(frames[i].data);
    }
    rest_ = rest_.subspan(count);
    if (count != 0 && rest_.empty()) emptied_at = clock;
    return count;
  }
  void release() override {}
  std::size_t depth() const override { return 0; }

  alignas(64) std::atomic<std::int64_t> emptied_at{0};

 private:
  alignas(64) std::span<const Frame> rest_;
};

struct Traffic {
  flowtable::PageArray<std::uint8_t> bytes;
  std::vector<Frame> all;
  std::array<std::vector<Frame>, 2> halves;  // by IPv4 addresses, as symmetric RSS deals them out

  Traffic(const std::string& path, std::size_t packets) : bytes(packets * longest) {
    CaptureFile file(path);
    std::uint8_t* next = bytes.data();
    while (all.size() < packets && !file.peek().empty()) {
      Frame frame = file.take(1).front();
      frame.captured = std::min(frame.captured, longest);
      std::memcpy(next, frame.data, frame.captured);
      frame.data = std::exchange(next, next + ((frame.captured + 63) & ~63U));
      all.push_back(frame);
      const Cursor at(frame);
      halves[at.be16(12) == 0x0800 ? (at.u8(29) ^ at.u8(33)) & 1U : 0].push_back(frame);
    }
  }

  static constexpr std::uint32_t longest = 2048;
};

struct Sharing {
  unsigned workers;
  unsigned queues;
  bool software;
};

double measure(const Traffic& traffic, Sharing sharing, bool names) {
  DecodeOptions decode{.filter = {}, .biflow = true, .details = names, .payloads = names};
  if (names) {
    decode.resolved_names =
        std::make_shared<ResolvedNames>(ResolvedNames::Options{.live = true, .biflow = true});
    decode.resolved_names->prefault();
  }
  // Not `live`, whose budget would have the faster ways inspect less.
  const MeterOptions meter{.capacity = capacity_per_core(1 << 20, sharing.workers),
                           .prefault = true,
                           .biflow = true,
                           .groups = names ? unsigned{group_names} : 0U};
  WorkerGroup group;
  group.inboxes.resize(sharing.workers);
  group.receiving = sharing.workers;
  std::deque<MemoryQueue> queues;
  std::deque<SnapshotSlot> slots(sharing.workers);
  std::deque<RecordRing> rings;
  std::deque<Worker> workers;
  flowtable::RandomSource random(1);
  for (unsigned id = 0; id < sharing.workers; ++id) {
    WorkerQueues assigned;
    if (id < sharing.queues) {
      assigned.queues = {
          &queues.emplace_back(sharing.queues == 1 ? traffic.all : traffic.halves[id])};
      if (sharing.software) assigned.channels = group.channels_from(id, decode);
    }
    rings.emplace_back(1 << 16, [] {}, names).set_patient(false);
    workers.emplace_back(id, assigned, group, slots[id], rings[id], decode, meter, random);
  }

  const std::vector<unsigned> cpus = allowed_cpus();
  std::atomic<unsigned> running = sharing.workers;
  std::vector<std::jthread> threads;
  threads.reserve(sharing.workers);
  const std::int64_t started = read_clock(CLOCK_MONOTONIC);
  for (unsigned id = 0; id < sharing.workers; ++id) {
    threads.emplace_back([&, id] {
      run_only_on({&cpus[cpus.size() - 1 - (id % cpus.size())], 1});
      workers[id].run();
      --running;
    });
  }
  while (running != 0) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    for (RecordRing& ring : rings) ring.consume(SIZE_MAX, [](auto) {});
    if (std::ranges::all_of(queues, [](auto& queue) { return queue.emptied_at != 0; })) {
      group.stop = true;
    }
  }

  PacketCounts counts;
  std::uint64_t metered = 0;
  for (SnapshotSlot& slot : slots) {
    counts += slot.read().packets;
    metered += slot.read().status.meter.packets;
  }
  if (counts.total != traffic.all.size() || metered != counts.metered()) {
    throw Failure("packets were lost");
  }
  std::int64_t ended = 0;
  for (const MemoryQueue& queue : queues) ended = std::max(ended, queue.emptied_at.load());
  return static_cast<double>(ended - started) / static_cast<double>(counts.total);
}

}  // namespace
}  // namespace flowtab

// NOLINTNEXTLINE(bugprone-exception-escape): an abort fails the benchmark
int main(int argc, char** argv) {
  using namespace flowtab;
  if (argc < 4) return 2;
  const Traffic traffic(argv[1], std::stoull(argv[2]));
  for (int round = std::stoi(argv[3]); round > 0; --round) {
    for (const Sharing sharing :
         {Sharing{1, 1, false}, {2, 1, true}, {2, 2, true}, {2, 2, false}}) {
      fmt::print("{:.2f} ", measure(traffic, sharing, argc > 4));
    }
    fmt::print("\n");
  }
}
