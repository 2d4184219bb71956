#include "dataplane/dpdk/probe.hpp"

#include <fmt/format.h>
#include <rte_lcore.h>

#include <deque>
#include <future>

#include "dataplane/dpdk/cpu_plan.hpp"
#include "dataplane/dpdk/eal.hpp"
#include "dataplane/dpdk/worker.hpp"
#include "dataplane/host/host_checks.hpp"
#include "support/log.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

constexpr unsigned default_nic_workers = 4;

unsigned main_cpu(const ProbeOptions& options, std::span<const unsigned> allowed) {
  for (const unsigned cpu : options.cpus) {
    if (std::ranges::count(allowed, cpu) == 0) {
      throw UsageError(fmt::format("--cpus: CPU {} is not available; choose from {}", cpu,
                                   fmt::join(allowed, ",")));
    }
  }
  return options.cpus.empty() ? allowed.back() : options.cpus.front();
}

}  // namespace

struct Probe::State {
  std::vector<unsigned> allowed = allowed_cpus();
  DecodeOptions decode;
  std::optional<Eal> eal;
  std::deque<Port> ports;
  CpuPlan cpus;
  std::vector<std::vector<RxQueue>> queues;  // of each worker
  Crew crew;
  std::deque<SnapshotSlot> slots;
  std::vector<std::thread> threads;
  enum class Phase : std::uint8_t { waiting, started, called_off };
  std::atomic<Phase> phase{Phase::waiting};
  mutable std::mutex ports_mutex;

  unsigned default_workers() const {
    unsigned wanted = 1;
    for (const Port& port : ports) {
      const PortCapabilities capabilities = port.capabilities();
      if (port.device().vdev.empty()) {
        const auto spare = static_cast<unsigned>(std::max<std::size_t>(allowed.size(), 2) - 1);
        wanted =
            std::max(wanted, std::min({default_nic_workers, spare, capabilities.max_rx_queues}));
      } else if (has_fixed_queues(capabilities.driver) && capabilities.driver != "net_ring") {
        wanted = std::max(wanted, capabilities.max_rx_queues);
      }
    }
    return std::min(wanted, static_cast<unsigned>(allowed.size()));
  }

  void choose_cpus(const ProbeOptions& options) {
    std::vector<unsigned> chosen = options.cpus;
    if (chosen.empty() && has_core_list(options.eal_args)) chosen = Eal::cpus();
    unsigned workers =
        options.workers != 0 ? options.workers : static_cast<unsigned>(options.cpus.size());
    if (workers == 0) workers = default_workers();
    const int node = ports.front().numa_node();
    cpus = plan_cpus(workers, chosen, allowed, [&](unsigned cpu) {
      return node < 0 || Host().numa_node_of_cpu(cpu) == node;
    });
    confine_all_threads(cpus.control);
    crew.naps = cpus.crowded || options.pci.empty();
    if (cpus.crowded) {
      warn("too few CPUs to keep the workers apart from the other threads; use fewer --workers");
    }
    for (const Port& port : ports) {
      const auto is_far = [&](unsigned cpu) {
        return port.numa_node() >= 0 && Host().numa_node_of_cpu(cpu) != port.numa_node();
      };
      if (std::ranges::any_of(cpus.workers, is_far)) {
        warn(port.device().label +
             " is on another NUMA node than some workers; run a probe for each node");
      }
    }
  }

  void share_queues(Dispatch dispatch) {
    const auto workers = static_cast<unsigned>(cpus.workers.size());
    std::vector<QueuePlan> plans;
    plans.reserve(ports.size());
    bool software = false;
    for (Port& port : ports) {
      const QueuePlan& plan = plans.emplace_back(
          plan_queues(port.capabilities(), {workers, dispatch, decode.biflow, decode.decap}));
      port.configure(plan);
      if (!plan.needs_software.empty() && !std::exchange(software, true)) {
        log_line(fmt::format("{}: software dispatch to the workers, because {}",
                             port.device().label, plan.needs_software));
      }
    }
    queues.resize(workers);
    std::size_t next = 0;
    for (std::size_t i = 0; i < ports.size(); ++i) {
      // With RSS, queue q of every port holds the same flows, so a tap's two ports meet on one
      // core.
      if (!software && plans[i].rss_types != 0) next = 0;
      for (unsigned queue = 0; queue < ports[i].queues(); ++queue) {
        queues[next++ % workers].push_back(
            {ports[i].id(), static_cast<std::uint16_t>(queue), ports[i].link(queue)});
      }
      if (!software && !plans[i].caveat.empty()) {
        warn(fmt::format("{}: {}; --dispatch software avoids that", ports[i].device().label,
                         plans[i].caveat));
      }
    }
    for (unsigned i = 0; software && i < workers; ++i) {
      crew.inboxes.push_back(std::make_unique<Inbox>(i, ports.front().numa_node()));
    }
  }

  void work(unsigned id, const MeterOptions& meter, flowtable::RandomSource& random,
            RecordRing& ring, std::promise<void> ready) {
    name_thread(fmt::format("flowtab-rx{}", id).c_str());
    run_only_on({&cpus.workers[id], 1});
    std::unique_ptr<Worker> worker;
    try {
      worker =
          std::make_unique<Worker>(id, queues[id], crew, slots[id], ring, decode, meter, random);
      ready.set_value();
    } catch (...) {
      ready.set_exception(std::current_exception());
      return;
    }
    phase.wait(Phase::waiting);
    if (phase == Phase::called_off) return;
    rte_thread_register();  // for a buffer cache of its own
    worker->run();
    rte_thread_unregister();
  }
};

Probe::Probe(const ProbeOptions& options, const DecodeOptions& decode)
    : state_(std::make_unique<State>()) {
  State& state = *state_;
  state.decode = decode;
  const std::vector<Device> devices = resolve_devices(options);
  state.eal.emplace(eal_arguments(devices, options.eal_args, main_cpu(options, state.allowed)));
  for (const Device& device : devices) state.ports.emplace_back(device);
  state.choose_cpus(options);
  state.share_queues(options.dispatch);
  state.slots.resize(workers());
  state.crew.count_limit = options.count;
}

Probe::~Probe() { stop(); }

unsigned Probe::workers() const { return static_cast<unsigned>(state_->cpus.workers.size()); }

void Probe::prepare(const MeterOptions& meter, std::optional<std::uint64_t> seed,
                    Exporter& exporter) {
  State& state = *state_;
  try {
    flowtable::RandomSource random(seed);
    for (unsigned id = 0; id < workers(); ++id) {  // one at a time, as they share `random`
      std::promise<void> ready;
      std::future<void> built = ready.get_future();
      state.threads.emplace_back(&State::work, &state, id, meter, std::ref(random),
                                 std::ref(exporter.ring(id)), std::move(ready));
      built.get();
    }
  } catch (...) {
    stop();
    throw;
  }
}

void Probe::start(const std::function<void()>& ports_started) {
  State& state = *state_;
  for (Port& port : state.ports) port.start();
  ports_started();
  state.crew.receiving = workers();
  state.phase = State::Phase::started;
  state.phase.notify_all();
  Eal::release_log();

  std::vector<std::string> names;
  names.reserve(state.ports.size());
  for (const Port& port : state.ports) {
    names.push_back(fmt::format("{} ({})", port.device().label, counted(port.queues(), "queue")));
  }
  log_line(fmt::format("metering {} on CPU {}", fmt::join(names, ", "),
                       fmt::join(state.cpus.workers, ",")));
}

bool Probe::done() const { return state_->crew.stop; }

void Probe::stop() {
  state_->crew.stop = true;
  if (state_->phase == State::Phase::waiting) state_->phase = State::Phase::called_off;
  state_->phase.notify_all();
  for (std::thread& thread : state_->threads) thread.join();
  state_->threads.clear();
}

void Probe::read_status(RunStatus& status) const {
  for (SnapshotSlot& slot : state_->slots) {
    const CoreSnapshot snapshot = slot.read();
    status.cores.push_back(snapshot.status);
    status.packets += snapshot.packets;
    for (const FlowRecord& flow : snapshot.top_flows.records()) status.top_flows.offer(flow);
  }
  const std::lock_guard lock(state_->ports_mutex);
  for (const Port& port : state_->ports) status.ports.push_back(port.status());
}

std::vector<NewFlow> Probe::take_new_flows() {
  std::vector<std::vector<NewFlow>> runs;
  runs.reserve(workers());
  for (SnapshotSlot& slot : state_->slots) runs.push_back(slot.take_new_flows());
  return merge_runs(std::vector<std::span<const NewFlow>>(runs.begin(), runs.end()));
}

}  // namespace flowtab
