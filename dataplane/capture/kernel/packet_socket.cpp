#include "dataplane/capture/kernel/packet_socket.hpp"

#include <fmt/core.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/utsname.h>

#include <array>
#include <atomic>
#include <cstring>

#include "support/errors.hpp"

namespace flowtab {
namespace {

// Before Linux 6.2, a socket that asks about aggregates loses those of UDP.
bool kernel_describes_every_aggregate() {
  utsname system{};
  return uname(&system) == 0 && strverscmp(system.release, "6.2") >= 0;
}

constexpr std::uint32_t ancillary(int field) {
  return static_cast<std::uint32_t>(SKF_AD_OFF + field);
}

}  // namespace

template <class Value>
bool PacketSocket::set_option(int name, const Value& value) {
  return setsockopt(socket_.get(), SOL_PACKET, name, &value, sizeof value) == 0;
}

void PacketSocket::require(bool done, const char* step) const {
  if (done) return;
  throw Failure(fmt::format("{}: cannot {}: {}; 'flowtab doctor --iface {}' may tell why", name_,
                            step, error_text(), name_));
}

// With protocol 0 it hears nothing before it is bound.
PacketSocket::PacketSocket(const std::string& name, unsigned interface_index)
    : name_(name),
      interface_index_(interface_index),
      socket_(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)) {
  require(socket_ && set_option(PACKET_VERSION, int{TPACKET_V3}) &&
              set_option(PACKET_RESERVE, headroom),
          "open a packet socket");
  tells_segments_ = kernel_describes_every_aggregate() && set_option(PACKET_VNET_HDR, 1);
  set_open(false);
  for (;; blocks_ /= 2) {
    const auto blocks = static_cast<unsigned>(blocks_);
    const tpacket_req3 ring{
        block_bytes, blocks, block_bytes, blocks, static_cast<unsigned>(block_timeout.count()),
        0,           0};
    if (set_option(PACKET_RX_RING, ring)) break;
    require(errno == ENOMEM && blocks_ > 8, "make its ring");
  }
  sockaddr_ll address{};
  address.sll_family = AF_PACKET;
  address.sll_protocol = htons(ETH_P_ALL);
  address.sll_ifindex = static_cast<int>(interface_index);
  require(bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0,
          "bind to it");
  void* ring =
      mmap(nullptr, blocks_ * block_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, socket_.get(), 0);
  require(ring != MAP_FAILED, "map its ring");
  ring_ = static_cast<std::uint8_t*>(ring);
}

PacketSocket::~PacketSocket() { munmap(ring_, blocks_ * block_bytes); }

// Without DEFRAG and ROLLOVER, so that fragments stay as they were and a flow stays on its socket.
std::uint16_t PacketSocket::join_fanout(std::optional<std::uint16_t> group) {
  const unsigned mode = PACKET_FANOUT_HASH | (group ? 0U : PACKET_FANOUT_FLAG_UNIQUEID);
  unsigned request = (mode << 16) | group.value_or(0);
  socklen_t size = sizeof request;
  require(set_option(PACKET_FANOUT, request) &&
              getsockopt(socket_.get(), SOL_PACKET, PACKET_FANOUT, &request, &size) == 0,
          "share it among the workers");
  return static_cast<std::uint16_t>(request);
}

void PacketSocket::hold_promiscuous() {
  set_option(PACKET_ADD_MEMBERSHIP,
             packet_mreq{static_cast<int>(interface_index_), PACKET_MR_PROMISC, 0, {}});
}

// Loopback shows each packet as sent and as received. The filter leaves the first out, so that it
// counts as no drop either.
void PacketSocket::set_open(bool open) {
  std::array<sock_filter, 6> code{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, ancillary(SKF_AD_HATYPE)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARPHRD_LOOPBACK, 0, 2),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, ancillary(SKF_AD_PKTTYPE)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, open ? std::uint32_t{block_bytes / 2} : 0),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  const sock_fprog program{code.size(), code.data()};
  require(setsockopt(socket_.get(), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0,
          "filter it");
}

// The reader clears a block's count before it gives the block back.
bool PacketSocket::has_open_block() {
  for (std::size_t number = 0; number < blocks_; ++number) {
    tpacket_hdr_v1& header = block(number).hdr.bh1;
    if ((std::atomic_ref(header.block_status).load() & TP_STATUS_USER) == 0 &&
        std::atomic_ref(header.num_pkts).load() != 0) {
      return true;
    }
  }
  return false;
}

std::uint64_t PacketSocket::take_drops() {
  tpacket_stats_v3 counts{};
  socklen_t size = sizeof counts;
  getsockopt(socket_.get(), SOL_PACKET, PACKET_STATISTICS, &counts, &size);
  return counts.tp_drops;
}

}  // namespace flowtab
