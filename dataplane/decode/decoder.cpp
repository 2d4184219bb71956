#include "dataplane/decode/decoder.hpp"

#include "dataplane/decode/biflow.hpp"
#include "dataplane/decode/link_types.hpp"

namespace flowtab {

PacketCounts& PacketCounts::operator+=(const PacketCounts& other) {
  total += other.total;
  non_ip += other.non_ip;
  malformed += other.malformed;
  filtered += other.filtered;
  orphan_fragments += other.orphan_fragments;
  return *this;
}

Decoder::Decoder(const DecodeOptions& options, flowtable::RandomSource& random)
    : options_(options), dissector_(options.decap, options.separate_networks, random) {
  if (!options.filter.empty()) filter_.emplace(options.filter);
  flowtable::RandomSource steering(options.steering_seed);
  for (auto& factor : steering_) factor = steering() | 1;
}

PacketCounts Decoder::counts() const {
  PacketCounts counts = counts_;
  counts.orphan_fragments = dissector_.orphan_fragments();
  return counts;
}

// Only balance depends on this hash. It shares nothing with the tables' functions, so the keys
// that reach one core still look arbitrary to its table.
template <std::size_t N>
std::uint32_t Decoder::steer(const flowtable::Key<N>& key, std::size_t meters) const {
  std::uint64_t sum = 0;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < N / 8; ++i) {
    sum = (sum ^ (sum >> 32) ^ load_le<std::uint64_t>(&key.bytes[8 * i])) * steering_[i];
  }
  if constexpr (N % 8 >= 4) sum ^= load_le<std::uint32_t>(&key.bytes[N / 8 * 8]);
  sum = (sum ^ (sum >> 32)) * steering_.back();
  return flowtable::reduce(flowtable::half(sum, 1), static_cast<std::uint32_t>(meters));
}

// Plain stands for one-way flows and one meter, where the packet is written straight to its place.
template <bool Plain, std::size_t N, class WriteKey>
[[gnu::always_inline]] inline void Decoder::deliver(std::span<PacketBatch> batches,
                                                    const Frame& frame, std::uint32_t bytes,
                                                    std::uint8_t tcp_flags, std::uint16_t vlan,
                                                    WriteKey write_key) const {
  const auto fill = [&](Packet<N>& packet) {
    packet.time = frame.time;
    packet.clock = frame.clock;
    packet.tcp_flags = tcp_flags;
    packet.vlan = vlan;
    packet.bytes = bytes;
    packet.against_key = packet.opened_against_key = false;
    write_key(packet.key);
  };
  if constexpr (Plain) {
    fill(batches[0].list<N>().append());
  } else if (options_.biflow) {
    Packet<N> packet;
    fill(packet);
    orient(packet);
    batches[steer(packet.key, batches.size())].template list<N>().append() = packet;
  } else {
    flowtable::Key<N> key;
    write_key(key);
    fill(batches[steer(key, batches.size())].template list<N>().append());
  }
}

// Ethernet with at most one tag, then whole TCP or UDP straight after the fixed IP header.
// False leaves the frame to the Dissector, which gives the same result for these frames too.
template <bool Plain>
[[gnu::always_inline]] inline bool Decoder::decode_common(const Frame& frame,
                                                          std::span<PacketBatch> batches) const {
  constexpr std::uint32_t to_tcp_flags = 14;  // bytes of a TCP header up to and with its flags
  if (frame.link != link_ethernet || frame.captured < 18 + 20 + to_tcp_flags) return false;
  const std::uint8_t* ip = frame.data + 14;
  std::uint16_t vlan = 0;
  if (load_be<std::uint16_t>(ip - 2) == 0x8100) {
    vlan = load_be<std::uint16_t>(ip) & 0xfff;
    ip += 4;
  }
  const auto type = load_be<std::uint16_t>(ip - 2);
  const auto usable = [](std::uint8_t proto, std::uint32_t payload) {
    return proto == ip_proto::tcp ? payload >= to_tcp_flags
                                  : proto == ip_proto::udp && payload >= 4;
  };

  if (type == 0x0800 && ip[0] == 0x45) [[likely]] {
    const std::uint32_t bytes = load_be<std::uint16_t>(ip + 2);
    const std::uint8_t proto = ip[9];
    const bool fragment = (load_be<std::uint16_t>(ip + 6) & 0x3fff) != 0;
    if (fragment || bytes < 20 || !usable(proto, bytes - 20)) return false;
    const std::uint8_t flags = proto == ip_proto::tcp ? ip[20 + 13] : 0;
    deliver<Plain, ipv4_key>(batches, frame, bytes, flags, vlan, [&](auto& key) {
      std::memcpy(key.bytes.data(), ip + 12, 12);
      key.bytes[12] = proto;
    });
    return true;
  }
  if (type == 0x86dd && ip[0] >> 4 == 6 && ip + 40 + to_tcp_flags <= frame.data + frame.captured) {
    const std::uint32_t payload = load_be<std::uint16_t>(ip + 4);
    const std::uint8_t proto = ip[6];
    if (!usable(proto, payload)) return false;
    const std::uint8_t flags = proto == ip_proto::tcp ? ip[40 + 13] : 0;
    deliver<Plain, ipv6_key>(batches, frame, payload + 40, flags, vlan, [&](auto& key) {
      std::memcpy(key.bytes.data(), ip + 8, 36);
      key.bytes[36] = proto;
    });
    return true;
  }
  return false;
}

[[gnu::noinline]] void Decoder::decode_any(const Frame& frame, std::span<PacketBatch> batches) {
  Dissection found;
  const Verdict verdict = dissector_.dissect(frame, found);
  if (verdict == Verdict::malformed) {
    ++counts_.malformed;
    return;
  }
  if (verdict == Verdict::not_ip) {
    ++counts_.non_ip;
    if (!link_start(frame.link)) ++unknown_links_[frame.link];
    return;
  }
  const auto deliver_as = [&]<std::size_t N>() {
    deliver<false, N>(batches, frame, found.bytes, found.tcp_flags, found.network.vlans[0],
                      [&](auto& key) { key = make_key<N>(found.tuple, found.network); });
  };
  if (options_.separate_networks) {
    deliver_as.operator()<network_key>();
  } else if (found.tuple.ipv6) {
    deliver_as.operator()<ipv6_key>();
  } else {
    deliver_as.operator()<ipv4_key>();
  }
}

template <bool Plain>
void Decoder::decode_all(std::span<const Frame> frames, std::span<PacketBatch> batches) {
  const bool shortcut = Plain || (!options_.decap && !options_.separate_networks);
  for (const Frame& frame : frames) {
    if (!Plain && filter_ && !filter_->matches(frame)) {
      ++counts_.filtered;
    } else if (!shortcut || !decode_common<Plain>(frame, batches)) {
      decode_any(frame, batches);
    }
  }
}

void Decoder::decode(std::span<const Frame> frames, std::span<PacketBatch> batches) {
  counts_.total += frames.size();
  if (batches.size() > 1 || filter_ || options_.biflow || options_.decap ||
      options_.separate_networks) {
    decode_all<false>(frames, batches);
  } else {
    decode_all<true>(frames, batches);
  }
}

}  // namespace flowtab
