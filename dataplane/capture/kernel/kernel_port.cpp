#include "dataplane/capture/kernel/kernel_port.hpp"

#include <fmt/core.h>
#include <net/if.h>

#include <algorithm>
#include <deque>
#include <thread>

#include "dataplane/capture/interface.hpp"
#include "dataplane/capture/kernel/kernel_queue.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

class KernelPort final : public Port {
 public:
  KernelPort(std::string name, bool numbers_by_kernel)
      : name_(std::move(name)), numbers_by_kernel_(numbers_by_kernel) {}

  const std::string& label() const override { return name_; }
  std::uint32_t interface_index() const override { return index_; }
  FrameQueue& queue(unsigned number) override { return queues_[number]; }

  QueuePlan configure(const QueueNeeds& needs, std::uint16_t interface) override {
    for (unsigned i = 0; i < needs.workers; ++i) {
      queues_.emplace_back(numbers_by_kernel_ ? std::nullopt : std::optional(interface),
                           needs.payloads);
    }
    open_sockets(is_any() ? 0 : if_nametoindex(name_.c_str()));
    QueuePlan plan;
    plan.queues = needs.workers;
    if (needs.workers > 1 && needs.dispatch != Dispatch::hardware) {
      plan.needs_software = "the kernel's hash parts a flow's fragments from its other packets";
    }
    return plan;
  }

  void start() override {
    for (const auto& socket : sockets_) socket->set_open(true);
  }

  void stop_receiving() override {
    for (const auto& socket : sockets_) socket->set_open(false);
    // A timer hands the last block over, and a busy host runs it late. Yet a stop must end.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(2);
    do {
      std::this_thread::sleep_for(PacketSocket::block_timeout);
    } while (std::ranges::any_of(sockets_, &PacketSocket::has_open_block) &&
             std::chrono::steady_clock::now() < deadline);
  }

  void maintain() override {
    warn_of_aggregates();
    const unsigned index = is_any() ? 0 : if_nametoindex(name_.c_str());
    lost_ |= index != index_;
    // The kernel itself resumes a socket whose interface comes up again.
    if (!lost_ || (interface_flags(name_).value_or(0) & IFF_UP) == 0) return;
    try {
      open_sockets(index);
      start();
      lost_ = false;
      log_line(name_ + " was made anew, and is metered again");
    } catch (const Failure&) {
      if (if_nametoindex(name_.c_str()) == index) throw;  // else it has gone again
    }
  }

  PortStatus status() override {
    collect_drops();
    PortStatus now{name_, "kernel", static_cast<unsigned>(queues_.size()), 0, drops_, 0, 0, 0, {}};
    for (const KernelQueue& queue : queues_) now.packets += queue.delivered();
    now.delivered = now.packets;
    now.link_up = is_any() || (!lost_ && (interface_flags(name_).value_or(0) & IFF_RUNNING) != 0);
    return now;
  }

 private:
  bool is_any() const { return name_ == "any"; }

  void collect_drops() {
    for (const auto& socket : sockets_) drops_ += socket->take_drops();
  }

  void open_sockets(unsigned index) {
    if (index == 0 && !is_any()) throw Failure(fmt::format("the interface '{}' has gone", name_));
    std::vector<std::shared_ptr<PacketSocket>> fresh;
    std::optional<std::uint16_t> group;
    while (fresh.size() < queues_.size()) {
      fresh.push_back(std::make_shared<PacketSocket>(name_, index));
      if (queues_.size() > 1) group = fresh.back()->join_fanout(group);
    }
    if (!is_any() && (interface_flags(name_).value_or(0) & IFF_LOOPBACK) == 0) {
      fresh.front()->hold_promiscuous();
    }
    collect_drops();
    for (const auto& socket : sockets_) socket->set_open(false);
    sockets_ = std::move(fresh);
    index_ = index;
    for (std::size_t i = 0; i < queues_.size(); ++i) queues_[i].hand_over(sockets_[i]);
  }

  void warn_of_aggregates() {
    constexpr std::uint32_t headers = 26;  // Ethernet with three tags
    std::uint32_t longest = 0;
    for (const KernelQueue& queue : queues_) longest = std::max(longest, queue.longest_frame());
    if (warned_ || longest == std::exchange(longest_frame_, longest)) return;
    warned_ = longest > interface_mtu(name_).value_or(9216) + headers;
    if (!warned_) return;
    warn(fmt::format(
        "{0}: the kernel joins packets without saying how many, so a frame of {1} bytes "
        "counted as one; try: sudo ethtool -K {2} gro off lro off tso off gso off",
        name_, longest, is_any() ? "INTERFACE" : name_));
  }

  std::string name_;
  bool numbers_by_kernel_;
  unsigned index_ = 0;
  bool lost_ = false;
  std::deque<KernelQueue> queues_;
  std::vector<std::shared_ptr<PacketSocket>> sockets_;
  std::uint64_t drops_ = 0;
  std::uint32_t longest_frame_ = 0;
  bool warned_ = false;
};

}  // namespace

std::unique_ptr<Port> make_kernel_port(const std::string& name, bool numbers_by_kernel) {
  return std::make_unique<KernelPort>(name, numbers_by_kernel);
}

}  // namespace flowtab
