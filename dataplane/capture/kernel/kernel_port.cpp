#include "dataplane/capture/kernel/kernel_port.hpp"

#include <fmt/core.h>
#include <net/if.h>

#include <algorithm>
#include <cerrno>
#include <deque>
#include <thread>

#include "dataplane/capture/interface.hpp"
#include "dataplane/capture/kernel/drop_counts.hpp"
#include "dataplane/capture/kernel/kernel_queue.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

// Far longer than a frame waits in the ring of a worker that keeps up.
constexpr std::chrono::seconds counter_interval{1};
// 2 GiB. The kernel allows less than 4.
constexpr std::size_t most_ring_blocks = 8192;
// 4 MiB, for 2,048 aggregates. The main ring holds as many of 16 KiB.
constexpr std::size_t spare_blocks = 16;

class KernelPort final : public Port {
 public:
  KernelPort(std::string name, bool numbers_by_kernel)
      : name_(std::move(name)), numbers_by_kernel_(numbers_by_kernel), changes_(is_any()) {}

  const std::string& label() const override { return name_; }
  std::uint32_t interface_index() const override { return index_; }
  FrameQueue& queue(unsigned number) override { return queues_[number]; }

  QueuePlan configure(const QueueNeeds& needs, std::uint16_t interface) override {
    QueuePlan plan;
    plan.queues = needs.one_receiver ? 1 : needs.workers;
    blocks_ =
        std::min(PacketSocket::blocks_per_worker * needs.workers / plan.queues, most_ring_blocks);
    for (unsigned i = 0; i < plan.queues; ++i) {
      queues_.emplace_back(numbers_by_kernel_ ? std::nullopt : std::optional(interface),
                           needs.payloads);
    }
    open_sockets(is_any() ? 0 : if_nametoindex(name_.c_str()));
    if (plan.queues < needs.workers) {
      plan.needs_software = "one worker receives the ports, to merge them by time";
    } else if (needs.workers > 1 && needs.dispatch != Dispatch::hardware) {
      plan.needs_software = "the kernel's hash parts a flow's fragments from its other packets";
    }
    return plan;
  }

  void start() override {
    rules_.reset();
    links_ = read_links(index_);
    add_spares_if_needed();
    update_rules();
    read_counters();
  }

  void stop_receiving() override {
    close_sockets();
    stopped_ = true;
    try {
      read_counters();
    } catch (const Failure& failure) {  // the flows must still be written
      warn(failure.what());
    }
    // A timer hands the last block over, and a busy host runs it late. Yet a stop must end.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(2);
    do {
      std::this_thread::sleep_for(PacketSocket::block_timeout);
    } while (std::ranges::any_of(sockets_, &PacketSocket::has_open_block) &&
             std::chrono::steady_clock::now() < deadline);
  }

  void maintain() override {
    warn_of_aggregates();
    if (stopped_) return;
    if (changes_.take()) follow_links();
    add_spares_if_needed();
    if (std::chrono::steady_clock::now() >= next_reading_) read_counters();
  }

  PortStatus status() override {
    PortStatus now{name_, "kernel", static_cast<unsigned>(queues_.size()), 0, 0, 0, 0, 0, {}};
    for (const KernelQueue& queue : queues_) now.packets += queue.delivered();
    now.delivered = now.packets;
    now.link_up = is_any() || (!links_.empty() && (links_.front().flags & IFF_RUNNING) != 0);

    // The kernel counts an empty slot as a drop before a worker has come to it. So unless the ring
    // has been full, drops wait for a reading.
    collect_drops();
    const BlockReader::Counts counts = reader_counts();
    const std::uint64_t drops = stopped_ || was_full_ ? drops_ : settled_drops_;
    const std::uint64_t overflowed = drops - std::min(drops, counts.rescued + counts.undescribed);
    overflowed_ = stopped_ ? overflowed : std::max(overflowed_, overflowed);
    now.missed_unreadable = counts.undescribed + counts.unsound;
    now.missed_by_interface =
        stopped_ ? interface_drops_.missed_in_the_end(counts.unclaimed) : interface_drops_.missed();
    now.missed = overflowed_ + now.missed_unreadable + now.missed_by_interface;
    now.errors = interface_drops_.errors();
    return now;
  }

 private:
  bool is_any() const { return name_ == "any"; }

  BlockReader::Counts reader_counts() const {
    BlockReader::Counts sum;
    for (const KernelQueue& queue : queues_) {
      const BlockReader::Counts counts = queue.counts();
      sum.rescued += counts.rescued;
      sum.undescribed += counts.undescribed;
      sum.unsound += counts.unsound;
      sum.unclaimed += counts.unclaimed;
      sum.longest = std::max(sum.longest, counts.longest);
    }
    return sum;
  }

  void collect_drops() {
    for (const auto& socket : sockets_) {
      const tpacket_stats_v3 counts = socket->take_statistics();
      drops_ += counts.tp_drops;
      was_full_ |= counts.tp_freeze_q_cnt != 0;
    }
  }

  void read_counters() {
    next_reading_ = std::chrono::steady_clock::now() + counter_interval;
    std::vector<KernelLink> links = read_links(index_);
    if (!sockets_.front()->is_bound()) links.clear();
    // What these drop has been counted at another interface. A NIC's drops are its own.
    const auto repeats = is_any() ? repeated_sightings(links) : std::vector<LinkSighting>{};
    std::erase_if(links, [&](const KernelLink& link) {
      return !link.kind.empty() &&
             std::ranges::count(repeats, LinkSighting{link.index, Passage::in}) != 0;
    });
    interface_drops_.read(links, reader_counts().unclaimed);
    collect_drops();
    settled_drops_ = std::exchange(drops_at_reading_, drops_);
  }

  void open_sockets(unsigned index) {
    if (index == 0 && !is_any()) throw Failure(fmt::format("the interface '{}' has gone", name_));
    std::vector<std::shared_ptr<PacketSocket>> fresh;
    std::optional<std::uint16_t> group;
    while (fresh.size() < queues_.size()) {
      fresh.push_back(std::make_shared<PacketSocket>(name_, index, blocks_));
      if (queues_.size() > 1) group = fresh.back()->join_fanout(group);
    }
    if (!is_any() && (interface_flags(name_).value_or(0) & IFF_LOOPBACK) == 0) {
      fresh.front()->hold_promiscuous();
    }
    close_sockets();
    collect_drops();
    sockets_ = std::move(fresh);
    index_ = index;
    spares_tried_ = false;
    interface_drops_.forget_links();
    for (std::size_t i = 0; i < queues_.size(); ++i) queues_[i].hand_over(sockets_[i]);
  }

  void close_sockets() {
    for (const auto& socket : sockets_) {
      socket->set_filter({});
      if (PacketSocket* spare = socket->spare_socket()) spare->set_filter({});
    }
  }

  // A second socket costs the kernel a little for each packet, so it is only for where guests send,
  // or where a packet has been lost for lack of it. Groups of one size share flows out alike.
  void add_spares_if_needed() {
    const auto has_guest = [](const KernelLink& link) {
      return link.kind == "tun" || link.kind == "macvtap" || link.kind == "ipvtap";
    };
    const auto is_up = [](const KernelLink& link) { return (link.flags & IFF_UP) != 0; };
    if (spares_tried_ || !sockets_.front()->tells_segments() ||
        std::ranges::none_of(links_, is_up) ||
        (reader_counts().undescribed == 0 && std::ranges::none_of(links_, has_guest))) {
      return;
    }
    spares_tried_ = true;
    std::optional<std::uint16_t> group;
    try {
      for (const auto& socket : sockets_) {
        auto spare =
            std::make_unique<PacketSocket>(name_, index_, spare_blocks, PacketSocket::Role::spare);
        if (sockets_.size() > 1) group = spare->join_fanout(group);
        socket->adopt_spare(std::move(spare));
      }
    } catch (const Failure& failure) {
      warn(failure.what());
    }
    if (rules_) attach(*rules_);
  }

  bool attach(const SocketRules& rules) {
    const SocketFilter main(rules, false);
    const SocketFilter for_spare(rules, true);
    return std::ranges::all_of(sockets_, [&](const auto& socket) {
      PacketSocket* const spare = socket->spare_socket();
      return (spare == nullptr || spare->set_filter(for_spare)) && socket->set_filter(main);
    });
  }

  bool try_rules(const SocketRules& rules) {
    if (rules_ != rules && !attach(rules)) return false;
    rules_ = rules;
    return true;
  }

  // The best that the kernel accepts.
  void update_rules() {
    if (is_any() && try_rules_for_any()) return;
    // Loopback shows each packet as sent and as received.
    std::vector<KernelLink> loopback = links_;
    std::erase_if(loopback,
                  [](const KernelLink& link) { return (link.flags & IFF_LOOPBACK) == 0; });
    if (!try_rules({repeated_sightings(loopback), SocketRules::Forwarded::never, {}})) {
      throw Failure(fmt::format("{}: cannot filter it: {}", name_, error_text()));
    }
  }

  bool try_rules_for_any() {
    SocketRules rules{repeated_sightings(links_), SocketRules::Forwarded::by_ingress, {}};
    if (try_rules(rules)) return true;
    const char* const cure =
        errno == ENOMEM ? "raise net.core.optmem_max"
                        : "give flowtab CAP_BPF, and as a service also SystemCallFilter=bpf";
    const std::string why = error_text();
    const bool forwards = host_routes() || std::ranges::any_of(links_, [](const KernelLink& link) {
                            return link.kind == "bridge" || link.kind == "openvswitch";
                          });
    rules.forwarded = forwards ? SocketRules::Forwarded::by_source : SocketRules::Forwarded::never;
    if (forwards) rules.addresses = read_addresses();
    const bool done = try_rules(rules);
    if (!done && !std::exchange(warned_of_repeats_, true)) {
      warn(
          "any: there are too many interfaces or addresses for a filter, so a packet counts at "
          "each interface that it passes; raise net.core.optmem_max, name the interfaces, or add "
          "--dedup");
    }
    if (done && forwards && !std::exchange(warned_of_sources_, true)) {
      warn(fmt::format(
          "any: without eBPF ({}), forwarded packets are told by their source, so those that NAT "
          "gives the host's address count again; {}",
          why, cure));
    }
    return done;
  }

  // The kernel itself resumes a socket whose interface comes up again, or is renamed.
  void follow_links() {
    const std::string name_before = links_.empty() ? name_ : links_.front().name;
    links_ = read_links(index_);
    if (is_any()) {
      add_spares_if_needed();
      return update_rules();
    }
    if (!sockets_.front()->is_bound()) links_.clear();
    if (!links_.empty() && links_.front().name != name_before) {
      log_line(
          fmt::format("{} is now called {}, and is still metered", name_, links_.front().name));
    }
    const unsigned index = if_nametoindex(name_.c_str());
    if (!links_.empty() && index == index_) return;
    if ((interface_flags(name_).value_or(0) & IFF_UP) == 0) return;
    try {
      open_sockets(index);
    } catch (const Failure&) {
      if (!changes_.take()) throw;
      return follow_links();  // it may have gone again
    }
    start();
    log_line(name_ + " was made anew, and is metered again");
  }

  void warn_of_aggregates() {
    constexpr std::uint32_t headers = 26;  // Ethernet with three tags
    const std::uint32_t longest = reader_counts().longest;
    if (warned_of_aggregates_ || longest == std::exchange(longest_frame_, longest)) return;
    warned_of_aggregates_ = longest > interface_mtu(name_).value_or(9216) + headers;
    if (!warned_of_aggregates_) return;
    warn(fmt::format(
        "{0}: the kernel joins packets without saying how many, so a frame of {1} bytes "
        "counted as one; try: sudo ethtool -K {2} gro off lro off tso off gso off",
        name_, longest, is_any() ? "INTERFACE" : name_));
  }

  std::string name_;
  bool numbers_by_kernel_;
  LinkChanges changes_;
  unsigned index_ = 0;
  std::vector<KernelLink> links_;  // that are metered; none while the interface is gone
  std::size_t blocks_ = 0;
  std::deque<KernelQueue> queues_;
  std::vector<std::shared_ptr<PacketSocket>> sockets_;
  std::optional<SocketRules> rules_;  // that the sockets have
  bool spares_tried_ = false;
  bool stopped_ = false;

  std::chrono::steady_clock::time_point next_reading_;
  InterfaceDrops interface_drops_;
  std::uint64_t drops_ = 0;  // by the sockets' count
  std::uint64_t drops_at_reading_ = 0;
  std::uint64_t settled_drops_ = 0;  // at the reading before that
  std::uint64_t overflowed_ = 0;
  bool was_full_ = false;

  std::uint32_t longest_frame_ = 0;
  bool warned_of_aggregates_ = false;
  bool warned_of_repeats_ = false;
  bool warned_of_sources_ = false;
};

}  // namespace

std::unique_ptr<Port> make_kernel_port(const std::string& name, bool numbers_by_kernel) {
  return std::make_unique<KernelPort>(name, numbers_by_kernel);
}

}  // namespace flowtab
