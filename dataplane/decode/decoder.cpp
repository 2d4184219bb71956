#include "dataplane/decode/decoder.hpp"

#include "dataplane/decode/common_frames.hpp"
#include "dataplane/decode/duplicates.hpp"
#include "dataplane/decode/link_types.hpp"

namespace flowtab {
namespace {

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

[[gnu::always_inline]] inline void Decoder::fill_detail(PacketDetail& detail, const Cursor& ip,
                                                        Cursor transport,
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
  detail.payload = transport.data();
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
  stamp_packet(packet, frame, found.bytes, found.network.vlans[0]);
  packet.key = key;
  packet.against_key = against_key;
  packet.fragment = found.fragment;
  packet.tcp_flags = found.tcp_flags;
  store_le(store_le(packet.tcp_numbers.data(), found.transport.le32(4)), found.transport.le32(8));
  if (options_.details) {
    PacketDetail& detail = batch.list<N>().last_detail();
    fill_detail(detail, found.ip, found.transport, found.tuple.proto);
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
    if (link_start(frame.link)) {
      deferred_->unmetered.push_back({frame, verdict, found.ip});
    } else {
      ++counts_.non_ip;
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
    const auto sight = [&](auto /*ipv6*/, const std::uint8_t* ip, std::uint32_t bytes,
                           std::uint16_t vlan) __attribute__((always_inline)) {
      if (!finds_copies) return;
      options_.recent_packets->prefetch(deferred.sightings.emplace_back(
          frame, ip, bytes, vlan, scope_of(common_network(frame, ip, vlan))));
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
  deferred.frames = frames;
  deferred.first_frame = first_frame;
  if (options_.recent_packets) return survey(frames);
  const std::size_t decoded =
      with_mode(batches, [&]<Mode M>() { return decode_independent<M>(frames, batches); });
  if (decoded != frames.size()) survey(frames.subspan(decoded));
}

void Decoder::decode_rest(DeferredDecoding& deferred, Batches batches) {
  deferred_ = &deferred;
  options_.biflow ? decode_surveyed<Mode{true, false}>(batches)
                  : decode_surveyed<Mode{false, false}>(batches);
}

void Decoder::decode(std::span<const Frame> frames, Batches batches) {
  own_deferred_.clear();
  decode_ahead(frames, counts_.total, batches, own_deferred_);
  if (!own_deferred_.ways.empty()) {
    resolve(own_deferred_);
    decode_rest(own_deferred_, batches);
  }
  conclude(own_deferred_);
}

}  // namespace flowtab
