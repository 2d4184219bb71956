#include "dataplane/live/live_capture.hpp"

#include <fmt/format.h>

#include <future>

#include "dataplane/capture/dpdk/dpdk_port.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "dataplane/capture/kernel/kernel_port.hpp"
#include "dataplane/live/cpu_plan.hpp"
#include "dataplane/live/merged_queue.hpp"
#include "dataplane/live/port_watch.hpp"
#include "dataplane/live/queue_layout.hpp"
#include "dataplane/live/worker.hpp"
#include "support/errors.hpp"
#include "support/last_catch.hpp"
#include "support/log.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

unsigned main_cpu(const CaptureOptions& options, std::span<const unsigned> allowed) {
  for (const unsigned cpu : options.cpus) {
    if (std::ranges::count(allowed, cpu) == 0) {
      throw UsageError(fmt::format("--cpus: CPU {} is not available; choose from {}", cpu,
                                   fmt::join(allowed, ",")));
    }
  }
  return options.cpus.empty() ? allowed.back() : options.cpus.front();
}

}  // namespace

struct LiveCapture::State {
  std::vector<unsigned> allowed = allowed_cpus();
  DecodeOptions decode;
  std::optional<Eal> eal;
  std::vector<std::unique_ptr<Port>> ports;
  std::vector<QueuePlan> plans;
  std::vector<PortWatch> watches;
  bool numbers_by_kernel = false;
  CpuPlan cpus;
  std::deque<MergedQueue> merged_queues;
  std::vector<WorkerQueues> worker_queues;  // of each worker
  WorkerGroup group;
  std::deque<SnapshotSlot> slots;
  std::vector<std::thread> threads;
  enum class Phase : std::uint8_t { waiting, started, cancelled };
  std::atomic<Phase> phase{Phase::waiting};
  std::atomic<bool> worker_failed{false};
  mutable std::mutex ports_mutex;

  // In the order --pci, --iface, --vdev.
  void open_ports(const CaptureOptions& options) {
    const std::vector<Device> devices = resolve_devices(options);
    const unsigned cpu = main_cpu(options, allowed);
    numbers_by_kernel = devices.empty() && options.interfaces == std::vector<std::string>{"any"} &&
                        !options.numbers_given;
    for (const std::string& name : options.interfaces) {
      if (std::ranges::count(options.interfaces, name) > 1) {
        throw UsageError(fmt::format("the port '{}' is given twice; give it once", name));
      }
      options.check_interface(name, false);
      ports.push_back(make_kernel_port(name, numbers_by_kernel));
    }
    if (devices.empty() && options.eal_args.empty()) return;
    eal.emplace(eal_arguments(devices, options.eal_args, cpu), !options.eal_args.empty());
    std::ptrdiff_t nics = 0;
    for (const Device& device : devices) {
      const auto place = device.vdev.empty() ? ports.begin() + nics++ : ports.end();
      ports.insert(place, make_dpdk_port(device));
    }
  }

  unsigned default_workers() const {
    const auto spare = static_cast<unsigned>(std::max<std::size_t>(allowed.size(), 2) - 1);
    unsigned wanted = 1;
    for (const auto& port : ports) wanted = std::max(wanted, port->useful_workers(spare));
    return std::min(wanted, static_cast<unsigned>(allowed.size()));
  }

  void choose_cpus(const CaptureOptions& options) {
    std::vector<unsigned> chosen = options.cpus;
    if (chosen.empty() && has_core_list(options.eal_args)) chosen = Eal::cpus();
    unsigned workers =
        options.workers != 0 ? options.workers : static_cast<unsigned>(options.cpus.size());
    if (workers == 0) workers = default_workers();
    const int node = ports.front()->numa_node();
    cpus = plan_cpus(workers, chosen, allowed,
                     [&](unsigned cpu) { return node < 0 || numa_node_of_cpu(cpu) == node; });
    confine_all_threads(cpus.control);
    if (cpus.crowded || options.pci.empty()) group.idling = WorkerGroup::Idling::naps;
    if (options.pci.empty() && options.vdevs.empty()) group.idling = WorkerGroup::Idling::sleeps;
    if (cpus.crowded && group.idling != WorkerGroup::Idling::sleeps) {
      warn("too few CPUs to keep the workers apart from the other threads; use fewer --workers");
    }
    for (const auto& port : ports) {
      const auto is_far = [&](unsigned cpu) {
        return port->numa_node() >= 0 && numa_node_of_cpu(cpu) != port->numa_node();
      };
      if (std::ranges::any_of(cpus.workers, is_far)) {
        warn(port->label() +
             " is on another NUMA node than some workers; run a probe for each node");
      }
    }
  }

  void share_queues(QueueNeeds needs) {
    std::vector<std::string> spreadings;
    spreadings.reserve(ports.size());
    for (const auto& port : ports) spreadings.push_back(port->spreading(needs));
    needs = needs_among(needs, spreadings);
    for (const auto& port : ports) {
      plans.push_back(port->configure(needs, static_cast<std::uint16_t>(plans.size())));
    }
    const QueueLayout layout = lay_out_queues(needs, plans);
    for (const auto& places : layout.workers) {
      std::vector<FrameQueue*>& queues = worker_queues.emplace_back().queues;
      for (const auto& [port, queue] : places) queues.push_back(&ports[port]->queue(queue));
      if (layout.merged && queues.size() > 1) queues = {&merged_queues.emplace_back(queues)};
    }
    group.inboxes.resize(needs.workers);
    if (!layout.software.empty()) {
      log_line(fmt::format("{}: software dispatch to the workers, because {}",
                           ports[layout.software_port]->label(), layout.software));
      connect_workers();
      return;
    }
    for (std::size_t i = 0; i < ports.size(); ++i) {
      if (plans[i].caveat.empty()) continue;
      warn(fmt::format("{}: {}; --dispatch software avoids that", ports[i]->label(),
                       plans[i].caveat));
    }
  }

  void connect_workers() {
    for (std::size_t from = 0; from < worker_queues.size(); ++from) {
      if (worker_queues[from].queues.empty()) continue;
      worker_queues[from].channels = group.channels_from(from, decode);
    }
  }

  // Those that the user left out are the kernel's, or else the port's position.
  std::vector<std::uint32_t> interface_numbers(std::vector<std::uint32_t> numbers) const {
    for (std::size_t i = numbers.size(); i < ports.size() && !numbers_by_kernel; ++i) {
      const std::uint32_t index = ports[i]->interface_index();
      numbers.push_back(index != 0 ? index : static_cast<std::uint32_t>(i + 1));
    }
    return numbers;
  }

  void work(unsigned id, const MeterOptions& meter, flowtable::RandomSource& random,
            RecordRing& ring, std::promise<void> ready) {
    std::unique_ptr<Worker> worker;
    try {
      name_thread(fmt::format("flowtab-rx{}", id).c_str());
      run_only_on({&cpus.workers[id], 1});
      worker = std::make_unique<Worker>(id, worker_queues[id], group, slots[id], ring, decode,
                                        meter, random);
      ready.set_value();
    } catch (...) {
      ready.set_exception(std::current_exception());
      return;
    }
    phase.wait(Phase::waiting);
    if (phase != Phase::started || with_last_catch("a worker", [&] { worker->run(); })) return;
    worker_failed = true;
    with_last_catch("flushing that worker's flows", [&] { worker->abandon(); });
  }
};

LiveCapture::LiveCapture(const CaptureOptions& options, const DecodeOptions& decode)
    : state_(std::make_unique<State>()) {
  State& state = *state_;
  state.decode = decode;
  state.open_ports(options);
  state.choose_cpus(options);
  state.share_queues({workers(), options.dispatch, decode.biflow || decode.details, decode.decap,
                      options.rss_on_ports, decode.payloads, options.timestamps});
  state.watches.resize(state.ports.size());
  state.slots.resize(workers());
  state.group.count_limit = options.count;
}

LiveCapture::~LiveCapture() { stop(); }

unsigned LiveCapture::workers() const { return static_cast<unsigned>(state_->cpus.workers.size()); }
bool LiveCapture::uses_dpdk() const { return state_->eal.has_value(); }

void LiveCapture::prepare(MeterOptions meter, std::optional<std::uint64_t> seed,
                          std::span<RecordRing* const> rings) {
  State& state = *state_;
  meter.interface_numbers = state.interface_numbers(meter.interface_numbers);
  // The kernel's ring rides out a page fault, so there memory is taken as flows come.
  meter.prefault = state.group.idling != WorkerGroup::Idling::sleeps;
  try {
    flowtable::RandomSource random(seed);
    for (unsigned id = 0; id < workers(); ++id) {  // one at a time, as they share `random`
      std::promise<void> ready;
      std::future<void> built = ready.get_future();
      state.threads.emplace_back(&State::work, &state, id, meter, std::ref(random),
                                 std::ref(*rings[id]), std::move(ready));
      built.get();
    }
  } catch (...) {
    stop();
    throw;
  }
}

void LiveCapture::start(const std::function<void()>& ports_started) {
  State& state = *state_;
  std::unique_lock lock(state.ports_mutex);
  for (const auto& port : state.ports) port->start();
  lock.unlock();
  ports_started();
  state.group.receiving = workers();
  state.phase = State::Phase::started;
  state.phase.notify_all();
  Eal::release_log();

  std::vector<std::string> names;
  names.reserve(state.ports.size());
  for (std::size_t i = 0; i < state.ports.size(); ++i) {
    names.push_back(
        fmt::format("{} ({})", state.ports[i]->label(), counted(state.plans[i].queues, "queue")));
  }
  log_line(fmt::format("metering {} on CPU {}", fmt::join(names, ", "),
                       fmt::join(state.cpus.workers, ",")));
}

void LiveCapture::watch_ports(double seconds) {
  const std::lock_guard lock(state_->ports_mutex);
  for (std::size_t i = 0; i < state_->ports.size(); ++i) {
    Port& port = *state_->ports[i];
    for (const std::string& line : state_->watches[i].observe(port.status(), seconds))
      log_line(line);
    port.maintain();
  }
}

bool LiveCapture::done() const { return state_->group.stop; }
bool LiveCapture::failed() const { return state_->worker_failed; }

void LiveCapture::stop() {
  State& state = *state_;
  if (state.threads.empty()) return;
  if (state.phase == State::Phase::started) {
    const std::lock_guard lock(state.ports_mutex);
    for (const auto& port : state.ports) port->stop_receiving();
  } else {
    state.phase = State::Phase::cancelled;
    state.phase.notify_all();
  }
  state.group.stop = true;
  for (Inbox& inbox : state.group.inboxes) inbox.wake();
  for (std::thread& thread : state.threads) thread.join();
  state.threads.clear();
}

void LiveCapture::read_status(CaptureStatus& status) const {
  for (SnapshotSlot& slot : state_->slots) {
    const CoreSnapshot snapshot = slot.read();
    status.cores.push_back(snapshot.status);
    status.packets += snapshot.packets;
    for (const FlowRecord& flow : snapshot.top_flows.records()) status.top_flows.offer(flow);
  }
  const std::lock_guard lock(state_->ports_mutex);
  for (const auto& port : state_->ports) status.ports.push_back(port->status());
}

std::vector<NewFlow> LiveCapture::take_new_flows() {
  std::vector<std::vector<NewFlow>> runs;
  runs.reserve(workers());
  for (SnapshotSlot& slot : state_->slots) runs.push_back(slot.take_new_flows());
  return merge_runs(std::vector<std::span<const NewFlow>>(runs.begin(), runs.end()));
}

}  // namespace flowtab
