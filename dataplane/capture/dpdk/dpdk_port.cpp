#include "dataplane/capture/dpdk/dpdk_port.hpp"

#include <fmt/core.h>
#include <net/if.h>
#include <rte_ethdev.h>
#include <rte_timer.h>

#include <algorithm>
#include <chrono>
#include <deque>
#include <thread>

#include "dataplane/capture/dpdk/dpdk_queue.hpp"
#include "dataplane/capture/dpdk/driver_traits.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "dataplane/capture/dpdk/port_readings.hpp"
#include "dataplane/capture/dpdk/queue_plan.hpp"
#include "dataplane/capture/interface.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

// The most that ixgbe, i40e and ice take: 275 microseconds of minimal frames at 10 Gbit/s.
constexpr std::uint16_t rx_descriptors = 4096;
// DPDK's own fallback; nothing is sent.
constexpr std::uint16_t tx_descriptors = 512;
// As many as a worker frees at once: max_held_frames.
constexpr unsigned pool_cache = 256;
constexpr unsigned default_nic_workers = 4;
constexpr unsigned most_pool_growth = 8;

/// A step of the set-up that failed, with DPDK's error number.
struct SetupFault : Failure {
  SetupFault(const std::string& message, int number) : Failure(message), code(number) {}
  int code;
};

// A device that fails to initialise does not fail the EAL. Some drivers add to the name.
std::uint16_t find_port(const Device& device) {
  const std::string& name = device.vdev.empty() ? device.label : device.name;
  std::uint16_t id = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &id) == 0) return id;
  for (id = 0; id < RTE_MAX_ETHPORTS; ++id) {
    if (rte_eth_dev_is_valid_port(id) != 0 && rte_dev_name(port_info(id).device) == name) return id;
  }
  throw Failure(
      fmt::format("the device '{}' did not probe{}; check its name and arguments, and that its "
                  "DPDK driver is installed",
                  device.label, Eal::take_complaint()));
}

// Makes the redirection table name the queues in turn, as most drivers do unasked. One that does
// not show its table has the same on each of its ports. False if it is wrong and stays so.
bool take_queues_in_turn(std::uint16_t port, unsigned queues) {
  constexpr unsigned group = RTE_ETH_RETA_GROUP_SIZE;
  const std::uint16_t size = port_info(port).reta_size;  // mlx5's depends on its queues
  std::vector<rte_eth_rss_reta_entry64> table((size + group - 1) / group);
  for (unsigned i = 0; i < size; ++i) table[i / group].mask |= std::uint64_t{1} << (i % group);
  if (size == 0 || rte_eth_dev_rss_reta_query(port, table.data(), size) != 0) return true;
  bool in_turn = true;
  for (unsigned i = 0; i < size; ++i) {
    const auto queue = static_cast<std::uint16_t>(i % queues);
    in_turn &= std::exchange(table[i / group].reta[i % group], queue) == queue;
  }
  return in_turn || rte_eth_dev_rss_reta_update(port, table.data(), size) == 0;
}

class DpdkPort final : public Port {
 public:
  explicit DpdkPort(Device device)
      : device_(std::move(device)),
        id_(find_port(device_)),
        info_(port_info(id_)),
        events_(std::make_unique<PortEvents>(id_)) {}

  ~DpdkPort() override {
    if (made_promiscuous_) rte_eth_promiscuous_disable(id_);
    if (started_) rte_eth_dev_stop(id_);
    events_.reset();  // while the port is still valid
    rte_eth_dev_close(id_);
    for (rte_mempool* pool : pools_) rte_mempool_free(pool);
  }

  const std::string& label() const override { return device_.label; }
  int numa_node() const override { return rte_eth_dev_socket_id(id_); }
  FrameQueue& queue(unsigned number) override { return queues_[number]; }

  unsigned useful_workers(unsigned spare_cpus) const override {
    const unsigned queues = info_.max_rx_queues;
    if (is_nic()) return std::min({default_nic_workers, spare_cpus, queues});
    return has_fixed_queues(driver()) && driver() != "net_ring" ? queues : 1;
  }

  std::string spreading(const QueueNeeds& needs) const override {
    return describe_spreading(capabilities(), needs);
  }

  QueuePlan configure(const QueueNeeds& needs, std::uint16_t interface) override {
    plan_ = plan_queues(capabilities(), needs);
    const bool stamps = (info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_TIMESTAMP) != 0;
    times_ = plan_times({driver(), !is_nic(), device_.feed, stamps}, needs, plan_);
    spreads_with_others_ = needs.merged && plan_.rss_types != 0;
    for (std::uint16_t queue = 0; queue < static_cast<std::uint16_t>(plan_.queues); ++queue) {
      const LinkType link =
          device_.links.empty() ? link_ethernet : device_.links[queue % device_.links.size()];
      // The host sees no frame that AF_XDP takes.
      const bool host_sees = device_.feed == Feed::interfaces && device_.xdp_queues == 0;
      queues_.emplace_back(DpdkQueue::Options{id_, queue, link, interface, needs.payloads,
                                              host_sees && link == link_ethernet});
    }
    frame_plans_ =
        plan_frames({driver(), !is_nic(), current_mtu(), info_.max_mtu, info_.max_rx_pktlen,
                     (info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER) != 0},
                    device_.mtu);
    counts_.emplace(id_, device_);
    keep_trying([&] { set_up(); }, [] {});
    if (!device_.interface.empty()) start_on_interface();
    counts_->begin();
    return plan_;
  }

  void start() override {
    if (started_) return;
    keep_trying([&] { start_once(); }, [&] { set_up(); });
    if (spreads_with_others_ && !take_queues_in_turn(id_, plan_.queues)) {
      throw Failure(device_.label +
                    ": cannot set its RSS table, so the two directions could reach different "
                    "workers; use --dispatch software");
    }
    if (is_nic() && device_.mtu == 0 && frame_plans_.front().mtu <= RTE_ETHER_MTU) {
      warn(device_.label +
           " takes no jumbo frames: packets over 1500 bytes are lost; --mtu asks for more");
    }
    if (!device_.interface.empty() || rte_eth_promiscuous_get(id_) == 1) return;
    made_promiscuous_ = rte_eth_promiscuous_enable(id_) == 0;
    if (!made_promiscuous_ && is_nic()) {
      warn(device_.label + " has no promiscuous mode: it shows only packets addressed to it");
    }
  }

  // The kernel may still hold frames that came before the stop.
  void stop_receiving() override {
    if (counts_ && device_.feed == Feed::interfaces) {
      counts_->end(unclaimed());
      std::this_thread::sleep_for(std::chrono::nanoseconds(times_.delay));
    }
  }

  void maintain() override {
    // ENA's watchdog is a timer of the thread that started the port. It reports a reset as an
    // event.
    if (rte_lcore_id() != LCORE_ID_ANY) rte_timer_manage();
    if (counts_) counts_->follow_interfaces(unclaimed());
    if (device_.xdp_queues != 0 &&
        receive_queues_of(device_.interfaces.back()).all > device_.xdp_queues) {
      throw Failure(fmt::format(
          "{} has more receive queues than before; stopping, so that a new start can read them all",
          device_.interfaces.back()));
    }
    if (const char* event = events_->fatal()) {
      throw Failure(fmt::format("{} {}; stopping, so that a new start can set it up again",
                                device_.label, event));
    }
  }

  PortStatus status() override {
    status_.delivered = 0;
    for (const DpdkQueue& queue : queues_) status_.delivered += queue.delivered();
    // The counters of a device that has gone stay as they were.
    if (counts_ && events_->fatal() == nullptr) counts_->read(status_, unclaimed());
    if (!started_) status_.link_up.reset();
    status_.name = device_.label;
    status_.driver = driver();
    status_.queues = plan_.queues;
    return status_;
  }

 private:
  bool is_nic() const { return device_.vdev.empty(); }
  std::string_view driver() const { return info_.driver_name; }

  std::uint64_t unclaimed() const {
    std::uint64_t all = 0;
    for (const DpdkQueue& queue : queues_) all += queue.unclaimed();
    return all;
  }

  // Some releases of mlx5 say 1500 whatever the host's interface has, and would then set that.
  std::uint32_t current_mtu() const {
    std::uint16_t mtu = RTE_ETHER_MTU;
    rte_eth_dev_get_mtu(id_, &mtu);
    std::array<char, IF_NAMESIZE> name{};
    if (!is_bifurcated(driver()) || if_indextoname(info_.if_index, name.data()) == nullptr)
      return mtu;
    return interface_mtu(name.data()).value_or(mtu);
  }

  PortCapabilities capabilities() const {
    return {driver(), info_.max_rx_queues, info_.flow_type_rss_offloads, info_.hash_key_size,
            info_.reta_size};
  }

  void check(int result, std::string_view step) const {
    if (result >= 0) return;
    throw SetupFault(fmt::format("{}: cannot {}: {}{}; {}", device_.label, step,
                                 rte_strerror(-result), Eal::take_complaint(),
                                 device_.mtu != 0 ? "try a lower --mtu, or 'flowtab doctor'"
                                                  : "'flowtab doctor' may tell why"),
                     -result);
  }

  // A port that lacks buffers gets twice as many. After any other fault it does without what it
  // can, and then tries the next way to take frames.
  template <class Step, class Prepare>
  void keep_trying(Step step, Prepare prepare_again) {
    for (bool again = false;; again = true) {
      try {
        if (again) prepare_again();
        step();
        return;
      } catch (const SetupFault& fault) {
        if (fault.code == ENOMEM && pool_growth_ < most_pool_growth) {
          pool_growth_ *= 2;
        } else if (fault.code == ENOBUFS && times_.backlog != 0) {
          times_.backlog /= 4;
        } else if (fault.code != ENOBUFS && times_.source == TimePlan::Source::nic) {
          times_.source = TimePlan::Source::poll;
          times_.offload = false;
        } else if (frame_plans_.size() > 1) {
          frame_plans_.erase(frame_plans_.begin());
          pool_growth_ = 1;
        } else {
          throw;
        }
      }
    }
  }

  rte_eth_conf configuration() const {
    rte_eth_conf conf{};
    if (plan_.rss_types != 0) {
      conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
      static auto key = symmetric_rss_key;  // DPDK keeps the pointer
      conf.rx_adv_conf.rss_conf.rss_key = key.data();
      conf.rx_adv_conf.rss_conf.rss_key_len = static_cast<std::uint8_t>(plan_.key_length);
      conf.rx_adv_conf.rss_conf.rss_hf = plan_.rss_types;
    }
    conf.rxmode.mtu = frame_plans_.front().mtu;
    if (frame_plans_.front().chained) conf.rxmode.offloads = RTE_ETH_RX_OFFLOAD_SCATTER;
    if (times_.offload) conf.rxmode.offloads |= RTE_ETH_RX_OFFLOAD_TIMESTAMP;
    if ((*info_.dev_flags & RTE_ETH_DEV_INTR_RMV) != 0) conf.intr_conf.rmv = 1;
    return conf;
  }

  void set_up() {
    const auto rx_queues = static_cast<std::uint16_t>(plan_.queues);
    // Nothing is sent, but tap, af_xdp and memif want as many transmit queues, and NICs want one.
    const auto tx_queues = std::min<std::uint16_t>(is_nic() ? 1 : rx_queues, info_.max_tx_queues);
    const rte_eth_conf conf = configuration();
    check(rte_eth_dev_configure(id_, rx_queues, tx_queues, &conf), "configure the port");

    std::uint16_t rx_ring = is_nic() ? rx_descriptors : 1024;
    std::uint16_t tx_ring = tx_descriptors;
    check(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_ring, &tx_ring), "size its rings");
    const unsigned needed = plan_.queues * (buffers_for_queue(driver(), rx_ring) + working_buffers);
    const auto room =
        static_cast<std::uint16_t>(frame_plans_.front().buffer_bytes + RTE_PKTMBUF_HEADROOM);
    // An earlier pool stays, since the driver may still hold its buffers.
    rte_mempool* pool = rte_pktmbuf_pool_create(
        fmt::format("flowtab{}_{}", id_, pools_.size()).c_str(),
        std::max(device_.mbufs, needed * pool_growth_) + (plan_.queues * times_.backlog),
        pool_cache, 0, room, numa_node());
    check(pool == nullptr ? -ENOBUFS : 0, "allocate its packet buffers from the hugepages");
    pools_.push_back(pool);

    // A queue that is full drops its own packets, and does not hold up the others.
    rte_eth_rxconf rx = info_.default_rxconf;
    if (plan_.queues > 1) rx.rx_drop_en = 1;
    const auto node = static_cast<unsigned>(numa_node());
    for (std::uint16_t queue = 0; queue < rx_queues; ++queue) {
      check(rte_eth_rx_queue_setup(id_, queue, rx_ring, node, &rx, pool), "set up a receive queue");
    }
    for (std::uint16_t queue = 0; queue < tx_queues; ++queue) {
      check(rte_eth_tx_queue_setup(id_, queue, tx_ring, node, nullptr), "set up a transmit queue");
    }
  }

  // Some drivers start with the last buffer taken, and then never refill their rings.
  void start_once() {
    for (DpdkQueue& queue : queues_) queue.begin(times_);
    check(rte_eth_dev_start(id_), "start the port");
    if (is_nic() && rte_mempool_avail_count(pools_.back()) < plan_.queues * max_held_frames) {
      rte_eth_dev_stop(id_);
      check(-ENOMEM, "fill its rings");
    }
    started_ = true;
  }

  // af_packet's own promiscuous mode would outlive the probe, and a start without it clears the
  // flag.
  void start_on_interface() {
    const unsigned flags = interface_flags(device_.interface).value_or(0);
    if ((flags & IFF_PROMISC) != 0) rte_eth_promiscuous_enable(id_);
    if ((flags & IFF_LOOPBACK) != 0) {
      warn(device_.interface + " shows each packet twice, once sent and once received");
    }
    promiscuous_ = hold_promiscuous(device_.interface);
    start();
    // The driver's sockets listen to every interface before they are bound to this one.
    std::array<rte_mbuf*, rx_burst_size> strays{};
    for (std::uint16_t queue = 0; queue < static_cast<std::uint16_t>(plan_.queues); ++queue) {
      for (unsigned polls = 0, count = rx_burst_size; count == rx_burst_size && polls < 1024;
           ++polls) {
        count = rte_eth_rx_burst(id_, queue, strays.data(), rx_burst_size);
        rte_pktmbuf_free_bulk(strays.data(), count);
      }
    }
    rte_eth_stats_reset(id_);
  }

  static constexpr unsigned working_buffers = 2 * (pool_cache + unsigned{max_held_frames});

  Device device_;
  std::uint16_t id_;
  rte_eth_dev_info info_;
  std::unique_ptr<PortEvents> events_;
  QueuePlan plan_;
  TimePlan times_;
  bool spreads_with_others_ = false;
  std::vector<FramePlan> frame_plans_;  // the first is in use
  unsigned pool_growth_ = 1;
  std::vector<rte_mempool*> pools_;
  std::deque<DpdkQueue> queues_;
  std::optional<PortCounts> counts_;
  PortStatus status_;
  Descriptor promiscuous_;
  bool made_promiscuous_ = false;
  bool started_ = false;
};

}  // namespace

std::unique_ptr<Port> make_dpdk_port(const Device& device) {
  return std::make_unique<DpdkPort>(device);
}

}  // namespace flowtab
