#include "dataplane/decode/decoder.hpp"

#include "dataplane/decode/duplicates.hpp"
#include "dataplane/decode/link_types.hpp"
#include "dataplane/decode/tunnels.hpp"
#include "dataplane/resolve/resolved_names.hpp"
#include "record/biflow.hpp"

namespace flowtab {
namespace {

constexpr std::uint32_t to_tcp_flags = 14;  // bytes of a TCP header up to and with its flags
constexpr std::uint16_t answering_port = 53;

template <std::size_t N>
[[gnu::always_inline]] inline void stamp(Packet<N>& packet, const Frame& frame, std::uint32_t bytes,
                                         std::uint16_t vlan) {
  packet.time = frame.time;
  packet.clock = frame.clock;
  packet.interface = frame.interface;
  packet.vlan = vlan;
  packet.bytes = bytes;
}

// Without a branch on the protocol, which mixed traffic would mispredict.
[[gnu::always_inline]] inline bool has_whole_ports(std::uint8_t proto, std::uint32_t payload) {
  return ((proto == ip_proto::tcp) & (payload >= to_tcp_flags)) |
         ((proto == ip_proto::udp) & (payload >= 4));
}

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

HeaderFacts header_facts_of(const Dissection& found) {
  const Cursor& transport = found.transport;
  if (transport.data() == nullptr) return later_fragment_facts(found.ip.u8(0));
  HeaderFacts facts = read_header_facts(
      found.tuple.proto, static_cast<std::size_t>(transport.data() - found.ip.data()),
      transport.data(), transport.captured(), transport.on_wire());
  facts.lacks_length = found.ip.be16(found.tuple.ipv6 ? 4 : 2) == 0;
  return facts;
}

}  // namespace

Decoder::Decoder(const DecodeOptions& options, flowtable::RandomSource& random)
    : options_(options),
      dissector_(options.decap, options.separate_networks, random, options.flow_filter),
      diagnosis_(options.filter, random) {
  if (!options.filter.empty()) filter_.emplace(options.filter);
  flowtable::RandomSource steering(options.steering_seed);
  for (auto& factor : steering_) factor = steering() | 1;
}

Decoder Decoder::assistant() const {
  flowtable::RandomSource random(options_.steering_seed);  // for tables that it never uses
  return {options_, random};
}

void Decoder::add_counts_of(const Decoder& assistant) {
  counts_ += assistant.counts_;
  for (const auto& [link, frames] : assistant.unknown_links_) unknown_links_[link] += frames;
  if (filter_ && assistant.filter_) filter_->add_refusals_of(*assistant.filter_);
}

PacketCounts Decoder::counts() const {
  PacketCounts counts = counts_;
  counts.orphan_fragments = dissector_.orphan_fragments();
  counts.hints = diagnosis_.hints();
  return counts;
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

[[gnu::always_inline]] inline bool Decoder::is_copy(std::uint32_t seen) {
  if (seen != RecentPackets::all) return false;
  ++counts_.filtered;
  ++counts_.duplicates;
  return true;
}

void Decoder::count_filtered(const Frame& frame) {
  ++counts_.filtered;
  deferred_->filtered.push_back(&frame);
}

[[gnu::always_inline]] inline void Decoder::fill_detail(PacketBatch& batch, PacketDetail& detail,
                                                        const Cursor& ip, Cursor transport,
                                                        std::uint8_t proto) const {
  const bool ipv6 = ip.u8(0) >> 4 == 6;
  detail.tos = static_cast<std::uint8_t>(ipv6 ? ip.be16(0) >> 4 : ip.u8(1));
  detail.ttl = ip.u8(ipv6 ? 7 : 8);
  detail.has_macs = ip.ethernet != nullptr;
  if (detail.has_macs) std::memcpy(detail.macs.data(), ip.ethernet, detail.macs.size());

  const std::size_t header = proto == ip_proto::tcp ? std::size_t{4} * (transport.u8(12) >> 4U) : 8;
  const bool carries = proto == ip_proto::udp || (proto == ip_proto::tcp && header >= 20);
  // UDP states its length, which in a first fragment is more than this packet holds.
  const std::size_t stated =
      proto == ip_proto::udp && transport.be16(4) >= 8 ? transport.be16(4) : transport.on_wire();
  transport.end_at(stated);
  transport.skip(header);
  detail.length = carries ? static_cast<std::uint32_t>(stated - std::min(stated, header)) : 0;
  detail.captured =
      carries && options_.payloads
          ? static_cast<std::uint16_t>(std::min(transport.captured(), PacketBatch::max_payload))
          : 0;
  detail.payload = batch.hold(transport.data(), detail.captured);
}

// As `fill_detail`, where the frame is known to hold TCP up to its flags, or as much after UDP.
template <std::size_t Header>
[[gnu::always_inline]] inline void Decoder::fill_common_detail(PacketBatch& batch,
                                                               PacketDetail& detail,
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
  const std::size_t header = tcp ? std::size_t{4} * (transport[12] >> 4U) : 8;
  const std::size_t stated = !tcp && in_ip >= 6 && udp_length >= 8 ? udp_length : in_ip;
  const std::size_t held = std::min({stated, in_ip, frame.captured - before});
  const bool carries = !tcp || header >= 20;
  detail.length = carries ? static_cast<std::uint32_t>(stated - std::min(stated, header)) : 0;
  detail.captured = static_cast<std::uint16_t>(
      carries && options_.payloads
          ? std::min(held - std::min(held, header), PacketBatch::max_payload)
          : 0);
  detail.payload = batch.hold(transport + std::min(held, header), detail.captured);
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
  stamp(packet, frame, bytes, vlan);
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
    fill_common_detail<header>(batch, batch.list<N>().last_detail(), frame, ip, bytes);
    if (load_be<std::uint16_t>(transport) == answering_port) [[unlikely]] {
      pass_on_answers(packet, batch.list<N>().last_detail());
    }
  }
  if (seen != 0)
    leave_out(seen, packet, options_.details ? &batch.list<N>().last_detail() : nullptr);
  if (!M.plain && options_.numbers_frames) [[unlikely]] {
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
    const bool fragment = (load_be<std::uint16_t>(ip + 6) & 0x3fff) != 0;
    if (fragment || bytes < 20 || !has_whole_ports(ip[9], bytes - 20) ||
        may_be_tunnel(ip[9], ip + 20)) {
      return false;
    }
    visit(std::false_type{}, ip, bytes, vlan);
    return true;
  }
  if (type == 0x86dd && ip[0] >> 4 == 6 && ip + 40 + to_tcp_flags <= frame.data + frame.captured) {
    const std::uint32_t payload = load_be<std::uint16_t>(ip + 4);
    if (!has_whole_ports(ip[6], payload) || may_be_tunnel(ip[6], ip + 40)) return false;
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

template <std::size_t N>
void Decoder::deliver_any(const Frame& frame, const Dissection& found, std::uint32_t seen,
                          Batches batches) {
  flowtable::Key<N> key = make_key<N>(found.tuple, found.network);
  const bool is_typeless = found.lacks_header && ip_proto::is_icmp(found.tuple.proto);
  const bool against_key = options_.biflow && !is_typeless && orient(key);
  flowtable::Key<N> ends = key;
  // An ICMP reply has another type than its request, and Zeek knows only TCP's and UDP's ports.
  if (const std::uint8_t proto = found.tuple.proto;
      options_.connections ? proto != ip_proto::tcp && proto != ip_proto::udp
                           : ip_proto::is_icmp(proto)) {
    store_le(&ends.bytes[2 * key_address_size<N>], std::uint32_t{0});
  }
  PacketBatch& batch = *batches[steer<key_address_size<N>>(ends.bytes.data(), batches.size())];
  Packet<N>& packet = batch.list<N>().append();
  stamp(packet, frame, found.bytes, found.network.vlans[0]);
  packet.key = key;
  packet.against_key = against_key;
  packet.fragment = found.fragment;
  packet.tcp_flags = found.tcp_flags;
  store_le(store_le(packet.tcp_numbers.data(), found.transport.le32(4)), found.transport.le32(8));
  if (options_.details) {
    PacketDetail& detail = batch.list<N>().last_detail();
    fill_detail(batch, detail, found.ip, found.transport, found.tuple.proto);
    detail.time_error_bits = frame.time_error_bits;
    if (options_.connections) detail.headers = header_facts_of(found);
    if (found.tuple.src_port == answering_port) pass_on_answers(packet, detail);
  }
  if (seen != 0)
    leave_out(seen, packet, options_.details ? &batch.list<N>().last_detail() : nullptr);
  if (options_.numbers_frames) note_frame(batch.list<N>(), frame);
}

[[gnu::noinline]] void Decoder::decode_dissected(const Frame& frame, const Dissection& found,
                                                 Verdict verdict, std::uint32_t seen,
                                                 Batches batches) {
  if (verdict == Verdict::filtered) {
    ++counts_.filtered;
  } else if (verdict != Verdict::ip) {
    ++(verdict == Verdict::malformed ? counts_.malformed : counts_.non_ip);
    if (link_start(frame.link)) {
      deferred_->unmetered.push_back({&frame, verdict, found.ip});
    } else {
      ++unknown_links_[frame.link];
    }
  } else if (is_copy(seen)) {
    return;
  } else if (options_.separate_networks) {
    found.tuple.ipv6 ? deliver_any<ipv6_network_key>(frame, found, seen, batches)
                     : deliver_any<ipv4_network_key>(frame, found, seen, batches);
  } else {
    found.tuple.ipv6 ? deliver_any<ipv6_key>(frame, found, seen, batches)
                     : deliver_any<ipv4_key>(frame, found, seen, batches);
  }
}

[[gnu::noinline]] bool Decoder::decode_unless_fragment(const Frame& frame, Batches batches) {
  Dissection found;
  const Verdict verdict = dissector_.dissect_unless_fragment(frame, found);
  if (verdict == Verdict::fragment) return false;
  decode_dissected(frame, found, verdict, 0, batches);
  return true;
}

// Returns how many frames came before the first fragment.
template <Decoder::Mode M>
std::size_t Decoder::decode_independent(std::span<const Frame> frames, Batches batches) {
  const bool shortcut = M.plain || options_.flow_filter.empty();
  for (const Frame& frame : frames) {
    if (!M.plain && filter_ && !filter_->matches(frame)) {
      count_filtered(frame);
    } else if (!(shortcut && decode_common<M>(frame, 0, batches)) &&
               !decode_unless_fragment(frame, batches)) {
      return static_cast<std::size_t>(&frame - frames.data());
    }
  }
  return frames.size();
}

void Decoder::survey(std::span<const Frame> frames) {
  using Way = DeferredDecoding::Way;
  DeferredDecoding& deferred = *deferred_;
  const bool finds_copies = options_.recent_packets != nullptr;
  const bool shortcut = options_.flow_filter.empty();
  deferred.ways.assign(frames.size(), Way::common);
  for (const Frame& frame : frames) {
    const auto sight = [&]<class Ipv6>(Ipv6, const std::uint8_t* ip, std::uint32_t bytes,
                                       std::uint16_t vlan) __attribute__((always_inline)) {
      if (!finds_copies) return;
      Cursor at_ip(frame);
      at_ip.skip(static_cast<std::size_t>(ip - frame.data));
      at_ip.end_at(bytes);
      Cursor at_transport = at_ip;
      at_transport.skip(Ipv6::value ? 40 : 20);
      deferred.sightings.emplace_back(frame, at_ip, at_transport, ip[Ipv6::value ? 6 : 9], vlan,
                                      scope_of(common_network(frame, ip, vlan)));
    };
    Way& way = deferred.ways[static_cast<std::size_t>(&frame - frames.data())];
    if (filter_ && !filter_->matches(frame)) {
      way = Way::filtered;
    } else if (!shortcut || !visit_common<Mode{false, false}>(frame, sight)) {
      way = Way::dissected;
      DeferredDecoding::Dissected& each = deferred.dissected.emplace_back();
      each.frame = &frame;
      each.verdict = dissector_.dissect_unless_fragment(frame, each.found);
      each.was_fragment = each.verdict == Verdict::fragment;
      each.sightings_before = deferred.sightings.size();
      if (each.was_fragment) deferred.fragments.push_back(deferred.dissected.size() - 1);
      if (each.verdict == Verdict::ip && finds_copies) {
        deferred.sightings.push_back(sighting_of(frame, each.found));
      }
    }
  }
  deferred.seen.resize(deferred.sightings.size());
}

template <Decoder::Mode M>
void Decoder::decode_surveyed(Batches batches) {
  using Way = DeferredDecoding::Way;
  const DeferredDecoding& deferred = *deferred_;
  const bool finds_copies = options_.recent_packets != nullptr;
  auto way = deferred.ways.begin();
  auto dissected = deferred.dissected.begin();
  auto verdicts = deferred.seen.begin();
  const auto next_seen = [&] { return finds_copies ? *verdicts++ : 0; };
  for (const Frame& frame : deferred.frames.last(deferred.ways.size())) {
    if (*way == Way::common) [[likely]] {
      if (const std::uint32_t seen = next_seen(); !is_copy(seen)) {
        decode_common<M>(frame, seen, batches);
      }
    } else if (*way == Way::filtered) {
      count_filtered(frame);
    } else {
      const DeferredDecoding::Dissected& each = *dissected++;
      const bool was_sighted = each.verdict == Verdict::ip && !each.was_fragment;
      decode_dissected(frame, each.found, each.verdict, was_sighted ? next_seen() : each.seen,
                       batches);
    }
    ++way;
  }
}

void Decoder::decode_ahead(std::span<const Frame> frames, std::uint64_t first_frame,
                           Batches batches, DeferredDecoding& deferred) {
  deferred_ = &deferred;
  deferred.begin(frames, first_frame);
  if (options_.recent_packets) return survey(frames);
  const bool plain = !filter_ && !options_.decap && !options_.details &&
                     !options_.separate_networks && options_.flow_filter.empty() &&
                     !options_.numbers_frames;
  const auto decode_as = [&]<bool Biflow>(std::bool_constant<Biflow>) {
    if (!plain) return decode_independent<Mode{Biflow, false}>(frames, batches);
    return batches.size() == 1 ? decode_independent<Mode{Biflow, true, true}>(frames, batches)
                               : decode_independent<Mode{Biflow, true}>(frames, batches);
  };
  const std::size_t decoded =
      options_.biflow ? decode_as(std::true_type{}) : decode_as(std::false_type{});
  if (decoded != frames.size()) survey(frames.subspan(decoded));
}

void Decoder::decode_rest(DeferredDecoding& deferred, Batches batches) {
  deferred_ = &deferred;
  options_.biflow ? decode_surveyed<Mode{true, false}>(batches)
                  : decode_surveyed<Mode{false, false}>(batches);
}

void Decoder::decode(std::span<const Frame> frames, Batches batches) {
  decode_ahead(frames, counts_.total, batches, own_deferred_);
  if (!own_deferred_.ways.empty()) {
    resolve(own_deferred_);
    decode_rest(own_deferred_, batches);
  }
  conclude(own_deferred_);
}

}  // namespace flowtab
