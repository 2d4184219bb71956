#include "dataplane/capture/kernel/socket_filter.hpp"

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

#include "dataplane/capture/kernel/ring_layout.hpp"
#include "support/bytes.hpp"

namespace flowtab {
namespace {

constexpr std::uint32_t ancillary(int field) {
  return static_cast<std::uint32_t>(SKF_AD_OFF + field);
}
constexpr std::uint32_t in_ip_header(std::size_t offset) {
  return static_cast<std::uint32_t>(SKF_NET_OFF + static_cast<int>(offset));
}
// Not the kernel's: only `translate` knows it.
constexpr std::uint32_t ingress_index = ancillary(SKF_AD_MAX);

// BPF_W and BPF_K are 0, and are left out.
constexpr int load_word = BPF_LD | BPF_ABS;
constexpr int load_byte = BPF_LD | BPF_B | BPF_ABS;
constexpr int load_length = BPF_LD | BPF_LEN;
constexpr int load_constant = BPF_LD;
constexpr int jump = BPF_JMP;
constexpr int jump_if_equal = BPF_JMP | BPF_JEQ;
constexpr int copy_to_x = BPF_MISC;

bpf_insn instruction(int code, unsigned to, unsigned from, std::size_t offset,
                     std::uint32_t value) {
  bpf_insn made{};
  made.code = static_cast<std::uint8_t>(code);
  made.dst_reg = to & 15U;
  made.src_reg = from & 15U;
  made.off = static_cast<std::int16_t>(offset);
  made.imm = static_cast<std::int32_t>(value);
  return made;
}

// The classic instructions that this file uses, as eBPF. Each becomes two, so that jumps are easy
// to convert; the kernel removes the jumps to the next instruction.
std::vector<bpf_insn> translate(std::span<const sock_filter> classic) {
  constexpr unsigned a = 0;
  constexpr unsigned packet = 6;  // where loads from the packet expect it
  constexpr unsigned x = 7;
  const auto field = [](std::size_t offset) {
    return instruction(BPF_LDX | BPF_MEM, a, packet, offset, 0);
  };
  const auto skip = [](std::size_t count) { return instruction(jump, 0, 0, 2 * count, 0); };
  std::vector<bpf_insn> code{instruction(BPF_ALU64 | BPF_MOV | BPF_X, packet, 1, 0, 0)};
  for (const sock_filter& each : classic) {
    const bool loads = each.code == load_word;
    bpf_insn first = instruction(each.code, a, 0, 0, each.k);
    bpf_insn second = skip(0);
    if (each.code == load_length) {
      first = field(offsetof(__sk_buff, len));
    } else if (loads && each.k == ingress_index) {
      first = field(offsetof(__sk_buff, ingress_ifindex));
    } else if (loads && each.k == ancillary(SKF_AD_IFINDEX)) {
      first = field(offsetof(__sk_buff, ifindex));
    } else if (loads && each.k == ancillary(SKF_AD_PKTTYPE)) {
      first = field(offsetof(__sk_buff, pkt_type));
    } else if (loads && each.k == ancillary(SKF_AD_PROTOCOL)) {
      first = field(offsetof(__sk_buff, protocol));
      second = instruction(BPF_ALU | BPF_END | BPF_TO_BE, a, 0, 0, 16);
    } else if (each.code == load_constant || each.code == BPF_RET) {
      first = instruction(BPF_ALU | BPF_MOV, a, 0, 0, each.k);
      if (each.code == BPF_RET) second = instruction(BPF_JMP | BPF_EXIT, 0, 0, 0, 0);
    } else if (each.code == copy_to_x) {
      first = instruction(BPF_ALU | BPF_MOV | BPF_X, x, a, 0, 0);
    } else if (each.code == jump) {
      first = skip(0);
      second = skip(each.k);
    } else if (BPF_CLASS(each.code) == BPF_JMP) {
      first = instruction(BPF_JMP32 | BPF_OP(each.code), a, 0, (2U * each.jt) + 1, each.k);
      second = skip(each.jf);
    } else if (BPF_CLASS(each.code) == BPF_ALU && BPF_SRC(each.code) == BPF_X) {
      first = instruction(each.code, a, x, 0, 0);
    }
    code.insert(code.end(), {first, second});
  }
  return code;
}

}  // namespace

SocketFilter::SocketFilter(const SocketRules& rules, bool for_spare)
    : extended_(rules.forwarded == SocketRules::Forwarded::by_ingress) {
  code_.clear();
  if (for_spare) add_spare_test();
  if (!rules.repeats.empty()) add_repeat_test(rules);
  if (rules.forwarded != SocketRules::Forwarded::never) {
    add(load_word, ancillary(SKF_AD_PKTTYPE));
    add_if(PACKET_OUTGOING, [&] {
      if (extended_) {
        add(load_word, ingress_index);
        add(jump_if_equal, 0, 1, 0);
        add(BPF_RET, 0);
      } else {
        add_source_test(rules, 4);
        add_source_test(rules, 16);
      }
    });
  }
  add(BPF_RET, ring_layout::most_captured);
}

void SocketFilter::add(int code, std::uint32_t value, std::uint8_t if_true, std::uint8_t if_false) {
  code_.push_back({static_cast<std::uint16_t>(code), if_true, if_false, value});
}

// A conditional jump reaches only 255 instructions.
template <class Body>
void SocketFilter::add_if(std::uint32_t value, Body body) {
  add(jump_if_equal, value, 1, 0);
  add(jump, 0);
  const std::size_t start = code_.size();
  body();
  code_[start - 1].k = static_cast<std::uint32_t>(code_.size() - start);
}

// The values share a return, since net.core.optmem_max bounds a filter's size.
void SocketFilter::add_return_if_among(std::span<const std::uint32_t> values,
                                       std::uint32_t result) {
  while (!values.empty()) {
    const std::size_t count = std::min<std::size_t>(values.size(), 255);
    for (std::size_t i = 0; i < count; ++i) {
      add(jump_if_equal, values[i], static_cast<std::uint8_t>(count - i), 0);
    }
    add(jump, 1);
    add(BPF_RET, result);
    values = values.subspan(count);
  }
}

// Long, and not plainly TCP, whose aggregates the kernel always describes.
void SocketFilter::add_spare_test() {
  add(load_length, 0);
  add(BPF_JMP | BPF_JGT, ring_layout::spare_above, 1, 0);
  add(BPF_RET, 0);
  for (const bool ipv6 : {false, true}) {
    add(load_word, ancillary(SKF_AD_PROTOCOL));
    add_if(ipv6 ? ETH_P_IPV6 : ETH_P_IP, [&] {
      add(load_byte, in_ip_header(ipv6 ? 6 : 9));
      add(jump_if_equal, IPPROTO_TCP, 0, 1);
      add(BPF_RET, 0);
    });
  }
}

// Addresses are compared by the exclusive or of their words. That of 0 is for a host that has no
// address yet, as in DHCP.
void SocketFilter::add_source_test(const SocketRules& rules, std::size_t address_size) {
  const std::size_t source_at = address_size == 4 ? 12 : 8;
  add(load_word, ancillary(SKF_AD_PROTOCOL));
  add_if(address_size == 4 ? ETH_P_IP : ETH_P_IPV6, [&] {
    add(load_word, in_ip_header(source_at));
    for (std::size_t at = 4; at < address_size; at += 4) {
      add(copy_to_x, 0);
      add(load_word, in_ip_header(source_at + at));
      add(BPF_ALU | BPF_XOR | BPF_X, 0);
    }
    std::vector<std::uint32_t> own{0};
    for (const auto& address : rules.addresses) {
      if (address.size() != address_size) continue;
      std::uint32_t folded = 0;
      for (std::size_t at = 0; at < address_size; at += 4) {
        folded ^= load_be<std::uint32_t>(&address[at]);
      }
      own.push_back(folded);
    }
    add_return_if_among(own, ring_layout::most_captured);
    add(BPF_RET, 0);
  });
}

// A sighting is compared as 4 times its index plus its passage.
void SocketFilter::add_repeat_test(const SocketRules& rules) {
  add(load_word, ancillary(SKF_AD_PKTTYPE));
  add(jump_if_equal, PACKET_OUTGOING, 2, 0);
  add(load_constant, static_cast<std::uint32_t>(Passage::in));
  add(jump, 3);
  add(load_byte, 0);
  add(BPF_ALU | BPF_AND, 1);                               // Ethernet's group bit
  add(BPF_ALU, static_cast<std::uint32_t>(Passage::out));  // BPF_ADD is 0
  add(copy_to_x, 0);
  add(load_word, ancillary(SKF_AD_IFINDEX));
  add(BPF_ALU | BPF_LSH, 2);
  add(BPF_ALU | BPF_OR | BPF_X, 0);
  std::vector<std::uint32_t> repeats;
  repeats.reserve(rules.repeats.size());
  for (const LinkSighting& repeat : rules.repeats) {
    repeats.push_back((4 * repeat.index) + static_cast<std::uint32_t>(repeat.passage));
  }
  add_return_if_among(repeats, 0);
}

bool SocketFilter::attach_to(int socket) const {
  // The offsets of eBPF's jumps have 16 bits with a sign.
  if (code_.size() > (extended_ ? 16000U : BPF_MAXINSNS)) {
    errno = E2BIG;
    return false;
  }
  if (!extended_) {
    const sock_fprog program{static_cast<std::uint16_t>(code_.size()),
                             const_cast<sock_filter*>(code_.data())};
    return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
  }
  const std::vector<bpf_insn> code = translate(code_);
  bpf_attr request;
  std::memset(&request, 0, sizeof request);
  request.prog_type = BPF_PROG_TYPE_SOCKET_FILTER;
  request.insn_cnt = static_cast<std::uint32_t>(code.size());
  request.insns = reinterpret_cast<std::uintptr_t>(code.data());
  request.license = reinterpret_cast<std::uintptr_t>("");
  const Descriptor program(
      static_cast<int>(syscall(SYS_bpf, BPF_PROG_LOAD, &request, sizeof request)));
  const int number = program.get();
  return program && setsockopt(socket, SOL_SOCKET, SO_ATTACH_BPF, &number, sizeof number) == 0;
}

}  // namespace flowtab
