#pragma once

// The Decoder's shortcut for Ethernet with TCP or UDP, for the loops that it is inlined into.

#include "dataplane/decode/decoder.hpp"
#include "dataplane/decode/tunnels.hpp"
#include "dataplane/resolve/resolved_names.hpp"
#include "record/biflow.hpp"
#include "support/branch_free.hpp"

namespace flowtab {

constexpr std::uint32_t to_tcp_flags = 14;  // bytes of a TCP header up to and with its flags
constexpr std::uint16_t answering_port = 53;

template <std::size_t N>
[[gnu::always_inline]] inline void stamp_packet(Packet<N>& packet, const Frame& frame,
                                                std::uint32_t bytes, std::uint16_t vlan) {
  packet.time = frame.time;
  packet.clock = frame.clock;
  packet.interface = frame.interface;
  packet.vlan = vlan;
  packet.bytes = bytes;
}

// The least IP payload for the shortcut, by protocol. Mixed traffic would mispredict a branch.
inline constexpr auto least_common_payload = [] {
  std::array<std::int32_t, 256> least{};
  least.fill(INT32_MAX);
  least[ip_proto::tcp] = to_tcp_flags;
  least[ip_proto::udp] = 4;
  return least;
}();

[[gnu::always_inline]] inline Network common_network(const Frame& frame, const std::uint8_t* ip,
                                                     std::uint16_t vlan) {
  return {0, {vlan, 0, 0}, ip != frame.data + 14, TunnelKind::none};
}

// Leaves out the start of an aggregate's payload, which has been counted as segments.
template <std::size_t N>
[[gnu::noinline]] void leave_out(std::uint32_t seen, Packet<N>& packet, PacketDetail* detail) {
  packet.bytes -= std::min(seen, packet.bytes);
  store_be(packet.tcp_numbers.data(), packet.seq() + seen);
  if (detail == nullptr) return;
  const auto captured = static_cast<std::uint16_t>(std::min<std::uint32_t>(seen, detail->captured));
  detail->payload += captured;
  detail->captured -= captured;
  detail->length -= std::min(seen, detail->length);
}

// Sums are the same for both directions. Only balance depends on this hash, and it shares nothing
// with the tables' functions, so the keys that reach one core still look arbitrary to its table.
template <std::size_t Size>
[[gnu::always_inline]] inline std::size_t Decoder::steer(const std::uint8_t* ends,
                                                         std::size_t meters) const {
  using Word = std::conditional_t<Size == 4, std::uint32_t, std::uint64_t>;
  const std::uint8_t* ports = ends + (2 * Size);
  std::uint64_t sum =
      std::uint64_t{load_le<std::uint16_t>(ports)} + load_le<std::uint16_t>(ports + 2);
  sum <<= 40;
  for (std::size_t at = 0; at < Size; at += sizeof(Word)) {
    sum = (sum + load_le<Word>(ends + at) + load_le<Word>(ends + Size + at)) * steering_[at / 8];
    sum ^= sum >> 32;
  }
  return flowtable::reduce(flowtable::half(sum * steering_[2], 1),
                           static_cast<std::uint32_t>(meters));
}

// As `fill_detail`, where the frame is known to hold TCP up to its flags, or as much after UDP.
template <std::size_t Header>
[[gnu::always_inline]] inline void Decoder::fill_common_detail(PacketDetail& detail,
                                                               const Frame& frame,
                                                               const std::uint8_t* ip,
                                                               std::uint32_t bytes) const {
  const std::uint8_t* const transport = ip + Header;
  const bool tcp = ip[Header == 20 ? 9 : 6] == ip_proto::tcp;
  detail.tos = static_cast<std::uint8_t>(Header == 20 ? ip[1] : load_be<std::uint16_t>(ip) >> 4);
  detail.ttl = ip[Header == 20 ? 8 : 7];
  detail.time_error_bits = frame.time_error_bits;
  detail.has_macs = true;
  std::memcpy(detail.macs.data(), frame.data, detail.macs.size());

  const auto before = static_cast<std::size_t>(transport - frame.data);
  const std::size_t in_ip =
      std::min(bytes - Header, std::max(frame.wire_length, frame.captured) - before);
  const std::size_t udp_length = load_be<std::uint16_t>(transport + 4);
  std::size_t header = 8;
  assign_masked(header, std::size_t{4} * (transport[12] >> 4U), mask_if(tcp));
  std::size_t stated = in_ip;
  assign_masked(stated, udp_length, mask_if(!tcp & (in_ip >= 6) & (udp_length >= 8)));
  const std::size_t held = std::min(std::min(stated, in_ip), frame.captured - before);
  const std::size_t skipped = opaque(std::min(held, header));
  const std::uint64_t carries = mask_if(!tcp | (header >= 20));
  detail.length = static_cast<std::uint32_t>((stated - opaque(std::min(stated, header))) & carries);
  const std::size_t most = options_.payloads ? PacketBatch::max_payload : 0;
  detail.captured = static_cast<std::uint16_t>(std::min(held - skipped, most) & carries);
  detail.payload = transport + skipped;
  if (options_.connections) {
    detail.headers = read_header_facts(tcp ? ip_proto::tcp : ip_proto::udp, Header, transport,
                                       std::min(in_ip, frame.captured - before), in_ip);
  }
}

// Here and not in a meter, since the connection that follows an answer may go to another one.
template <std::size_t N>
[[gnu::noinline]] void Decoder::pass_on_answers(const Packet<N>& packet,
                                                const PacketDetail& detail) const {
  if (!options_.resolved_names || detail.captured == 0) return;
  options_.resolved_names->read(as_on_the_wire(packet.key, packet.against_key),
                                network_of(packet.key), {detail.payload, detail.captured},
                                {packet.time, packet.clock}, deferred_->answers);
}

template <std::size_t N>
[[gnu::noinline]] void Decoder::note_frame(PacketList<N>& list, const Frame& frame) const {
  list.note_frame(deferred_->first_frame +
                  static_cast<std::uint64_t>(&frame - deferred_->frames.data()));
}

template <Decoder::Mode M, std::size_t N>
[[gnu::always_inline]] inline void Decoder::deliver_common(const Frame& frame,
                                                           const std::uint8_t* ip,
                                                           std::uint32_t bytes, std::uint16_t vlan,
                                                           std::uint32_t seen, Batches batches) {
  constexpr std::size_t size = key_address_size<N>;
  constexpr std::size_t header = size == 4 ? 20 : 40;
  const std::uint8_t* const transport = ip + header;
  const std::uint8_t* const ends = transport - (2 * size);
  const std::uint8_t proto = ip[size == 4 ? 9 : 6];
  PacketBatch& batch = *batches[M.one_meter || (!M.plain && batches.size() == 1)
                                    ? 0
                                    : steer<size>(ends, batches.size())];
  Packet<N>& packet = batch.list<N>().append();
  // Another core may hold the lines ahead, from when it metered them.
  if (!M.one_meter) __builtin_prefetch(reinterpret_cast<const char*>(&packet) + 768, 1);
  stamp_packet(packet, frame, bytes, vlan);
  packet.tcp_flags = static_cast<std::uint8_t>(transport[13] * (proto == ip_proto::tcp));
  std::memcpy(packet.tcp_numbers.data(), transport + 4, 8);
  std::uint8_t* const key = packet.key.bytes.data();
  packet.fragment = false;
  if constexpr (M.biflow) {
    packet.against_key = put_ends_in_order<size>(ends, key);
  } else {
    packet.against_key = false;
    std::memcpy(key, ends, (2 * size) + 4);
  }
  key[(2 * size) + 4] = proto;
  if constexpr (key_has_network<N>)
    store_le(key + N - sizeof(Network), common_network(frame, ip, vlan));
  if (!M.plain && options_.details) {
    fill_common_detail<header>(batch.list<N>().last_detail(), frame, ip, bytes);
    if (load_be<std::uint16_t>(transport) == answering_port) [[unlikely]] {
      pass_on_answers(packet, batch.list<N>().last_detail());
    }
  }
  if (seen != 0)
    leave_out(seen, packet, options_.details ? &batch.list<N>().last_detail() : nullptr);
  if (!M.plain && M.stored && options_.numbers_frames) [[unlikely]] {
    note_frame(batch.list<N>(), frame);
  }
}

// Ethernet with at most one tag, then whole TCP or UDP straight after the fixed IP header.
// False leaves the frame to the Dissector, which gives the same result for these frames too.
// Otherwise `visit` gets whether it is IPv6, its IP header, its length and the VLAN.
template <Decoder::Mode M, class Visit>
[[gnu::always_inline]] inline bool Decoder::visit_common(const Frame& frame, Visit visit) const {
  if (frame.link != link_ethernet || frame.captured < 18 + 20 + to_tcp_flags) return false;
  const std::uint8_t* ip = frame.data + 14;
  std::uint16_t vlan = 0;
  if (load_be<std::uint16_t>(ip - 2) == 0x8100) {
    vlan = load_be<std::uint16_t>(ip) & 0xfff;
    ip += 4;
  }
  const auto type = load_be<std::uint16_t>(ip - 2);
  const auto may_be_tunnel = [&](std::uint8_t proto, const std::uint8_t* ports) {
    return !M.plain && options_.decap && proto == ip_proto::udp &&
           is_tunnel_port(load_be<std::uint16_t>(ports), load_be<std::uint16_t>(ports + 2));
  };

  if (type == 0x0800 && ip[0] == 0x45) [[likely]] {
    const std::uint32_t bytes = load_be<std::uint16_t>(ip + 2);
    const bool fragment = (load_le<std::uint16_t>(ip + 6) & 0xff3f) != 0;
    if (fragment || static_cast<std::int32_t>(bytes) - 20 < least_common_payload[ip[9]] ||
        may_be_tunnel(ip[9], ip + 20)) {
      return false;
    }
    visit(std::false_type{}, ip, bytes, vlan);
    return true;
  }
  if (type == 0x86dd && ip[0] >> 4 == 6 && ip + 40 + to_tcp_flags <= frame.data + frame.captured) {
    const std::uint32_t payload = load_be<std::uint16_t>(ip + 4);
    if (static_cast<std::int32_t>(payload) < least_common_payload[ip[6]] ||
        may_be_tunnel(ip[6], ip + 40))
      return false;
    visit(std::true_type{}, ip, payload + 40, vlan);
    return true;
  }
  return false;
}

template <Decoder::Mode M>
[[gnu::always_inline]] inline bool Decoder::decode_common(const Frame& frame, std::uint32_t seen,
                                                          Batches batches) {
  return visit_common<M>(frame, [&]<class Ipv6>(Ipv6, const std::uint8_t* ip, std::uint32_t bytes,
                                                std::uint16_t vlan) __attribute__((always_inline)) {
    if (!M.plain && options_.separate_networks) {
      constexpr std::size_t size = Ipv6::value ? ipv6_network_key : ipv4_network_key;
      deliver_common<M, size>(frame, ip, bytes, vlan, seen, batches);
    } else {
      constexpr std::size_t size = Ipv6::value ? ipv6_key : ipv4_key;
      deliver_common<M, size>(frame, ip, bytes, vlan, seen, batches);
    }
  });
}

template <class Loop>
auto Decoder::with_mode(Batches batches, Loop loop) const {
  const auto run = [&]<bool Biflow>() {
    if (!takes_single_frames() || options_.decap || options_.details ||
        options_.separate_networks) {
      return loop.template operator()<Mode{Biflow, false}>();
    }
    return batches.size() == 1 ? loop.template operator()<Mode{Biflow, true, true}>()
                               : loop.template operator()<Mode{Biflow, true}>();
  };
  return options_.biflow ? run.template operator()<true>() : run.template operator()<false>();
}

template <Decoder::Mode M, class Source>
Source Decoder::decode_each(const Source& start, Batches batches) {
  // A loop of its own, so that it keeps its values in registers.
  const auto decode_common_run = [&](Source& place) __attribute__((noinline, flatten)) {
    constexpr Mode mode{M.biflow, M.plain, M.one_meter, false};
    PacketBatch* const only = batches.front();
    const Batches targets = M.one_meter ? Batches(&only, 1) : batches;
    Source source = place;
    for (Frame frame{}; source.peek(frame) && decode_common<mode>(frame, 0, targets);) {
      source.pop(frame);
    }
    place = source;
  };
  Source source = start;
  for (Frame frame{};; source.pop(frame)) {
    decode_common_run(source);
    if (!source.peek(frame) || !decode_unless_fragment(frame, batches)) return source;
  }
}

template <class Source>
Source Decoder::decode_singly(const Source& source, Batches batches, DeferredDecoding& deferred) {
  deferred_ = &deferred;
  return with_mode(batches, [&]<Mode M>() { return decode_each<M>(source, batches); });
}

}  // namespace flowtab
