#include "dataplane/capture/kernel/packet_socket.hpp"

#include <fmt/core.h>
#include <linux/if_ether.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/utsname.h>

#include <atomic>
#include <cstring>

#include "support/errors.hpp"

namespace flowtab {
namespace {

using ring_layout::block_bytes;

// Before Linux 6.2, a socket that asks about aggregates loses those of UDP.
bool kernel_describes_every_aggregate() {
  utsname system{};
  return uname(&system) == 0 && strverscmp(system.release, "6.2") >= 0;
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
PacketSocket::PacketSocket(std::string name, unsigned interface_index, std::size_t blocks,
                           Role role)
    : name_(std::move(name)),
      interface_index_(interface_index),
      socket_(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)),
      blocks_(blocks) {
  const bool is_main = role == Role::main;
  require(socket_ && set_option(PACKET_VERSION, int{is_main ? TPACKET_V3 : TPACKET_V2}) &&
              set_option(PACKET_RESERVE, ring_layout::headroom) && set_filter({}),
          "open a packet socket");
  tells_segments_ = is_main && kernel_describes_every_aggregate() && set_option(PACKET_VNET_HDR, 1);
  for (;; blocks_ /= 2) {
    tpacket_req3 ring{};
    ring.tp_block_size = block_bytes;
    ring.tp_block_nr = static_cast<unsigned>(blocks_);
    ring.tp_frame_size =
        static_cast<unsigned>(is_main ? block_bytes : ring_layout::spare_slot_bytes);
    ring.tp_frame_nr = ring.tp_block_nr * (ring.tp_block_size / ring.tp_frame_size);
    ring.tp_retire_blk_tov = static_cast<unsigned>(block_timeout.count());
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

void PacketSocket::adopt_spare(std::unique_ptr<PacketSocket> socket) {
  spare_socket_ = std::move(socket);
  spare_ =
      &spare_ring_.emplace(std::span(spare_socket_->ring_, spare_socket_->blocks_ * block_bytes));
}

bool PacketSocket::is_bound() const {
  sockaddr_storage address{};  // a sockaddr_ll is too short for some links' addresses
  socklen_t size = sizeof address;
  getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size);
  return load_le<sockaddr_ll>(reinterpret_cast<std::uint8_t*>(&address)).sll_ifindex ==
         static_cast<int>(interface_index_);
}

// The reader clears a block's count before it gives the block back.
bool PacketSocket::has_open_block() {
  for (std::size_t number = 0; number < blocks_; ++number) {
    tpacket_hdr_v1& header = reinterpret_cast<tpacket_block_desc*>(block(number).data())->hdr.bh1;
    if ((std::atomic_ref(header.block_status).load() & TP_STATUS_USER) == 0 &&
        std::atomic_ref(header.num_pkts).load() != 0) {
      return true;
    }
  }
  return false;
}

tpacket_stats_v3 PacketSocket::take_statistics() {
  tpacket_stats_v3 counts{};
  socklen_t size = sizeof counts;
  getsockopt(socket_.get(), SOL_PACKET, PACKET_STATISTICS, &counts, &size);
  return counts;
}

}  // namespace flowtab
