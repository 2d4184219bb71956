#include "pcap/generate/workloads.hpp"

#include <algorithm>
#include <memory>
#include <vector>

#include "flowtable/hash/random_source.hpp"
#include "pcap/generate/payloads.hpp"

namespace flowtab {
namespace {

struct Endpoints {
  std::uint32_t src;
  std::uint32_t dst;
  std::uint16_t src_port;
  std::uint16_t dst_port;

  Endpoints reversed() const { return {dst, src, dst_port, src_port}; }
};

// The standard distributions differ between libraries, and a seed should mean one trace everywhere.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : random_(seed) {}
  std::uint32_t word() { return flowtable::half(random_(), 1); }
  std::uint32_t below(std::size_t end) {
    return flowtable::reduce(word(), static_cast<std::uint32_t>(end));
  }
  std::uint32_t public_address() { return 0x01000000 + below(0xde000000); }
  std::uint16_t port(unsigned from, unsigned to) {
    return static_cast<std::uint16_t>(from + below(to - from));
  }
  double fraction() { return static_cast<double>(random_() >> 11) * 0x1p-53; }

 private:
  flowtable::RandomSource random_;
};

class Zipf {
 public:
  explicit Zipf(std::size_t ranks) : cumulative_(ranks) {
    double sum = 0;
    for (std::size_t i = 0; i < ranks; ++i) cumulative_[i] = sum += 1 / static_cast<double>(i + 1);
  }
  std::size_t draw(Dice& dice) const {
    const auto rank = std::ranges::lower_bound(cumulative_, dice.fraction() * cumulative_.back());
    return static_cast<std::size_t>(rank - cumulative_.begin());
  }

 private:
  std::vector<double> cumulative_;
};

// Clients in 256 /16 networks, and 50,000 servers; both Zipf-popular.
std::vector<Endpoints> population(Dice& dice, std::size_t size) {
  std::vector<std::uint32_t> networks(256);
  std::vector<std::uint32_t> servers(50'000);
  for (auto& network : networks) network = dice.public_address() & 0xffff0000;
  for (auto& server : servers) server = dice.public_address();
  const Zipf network_rank(networks.size());
  const Zipf server_rank(servers.size());
  constexpr std::array<std::pair<unsigned, std::uint16_t>, 4> port_below_percent{
      {{80, 443}, {95, 80}, {97, 22}, {100, 8443}}};
  std::vector<Endpoints> flows(size);
  for (Endpoints& flow : flows) {
    const unsigned roll = dice.below(100);
    flow.src = networks[network_rank.draw(dice)];
    flow.src |= dice.below(1 << 16);
    flow.dst = servers[server_rank.draw(dice)];
    flow.src_port = dice.port(32768, 61000);
    flow.dst_port =
        std::ranges::find_if(port_below_percent, [&](auto& p) { return roll < p.first; })->second;
  }
  return flows;
}

class Generator {
 public:
  explicit Generator(const WorkloadOptions& options) : options_(options), dice_(options.seed) {
    constexpr std::array<std::uint32_t, 8> usual_flows{2000,   10'000, 1'000'000, 2'000'000,
                                                       10'000, 0,      300,       0};
    const std::uint32_t flows = options.flows != 0
                                    ? options.flows
                                    : usual_flows[static_cast<std::size_t>(options.workload)];
    flows_ = population(dice_, flows);
    popularity_ = Zipf(flows);
  }

  SyntheticPacket next() {
    const std::uint64_t step = step_++;
    switch (options_.workload) {
      case Workload::office:
        return office();
      case Workload::browsing:
        return browsing(step);
      case Workload::backbone:
        return minimal(flows_[popularity_.draw(dice_)], tcp_flag::ack);
      case Workload::flood:
        if (dice_.below(10) == 0) break;
        return minimal({dice_.public_address(), 0xc6336401, dice_.port(1024, 65536), 443},
                       tcp_flag::syn);
      case Workload::scan: {
        constexpr std::array<std::uint16_t, 4> ports{22, 80, 443, 8080};
        const auto target = static_cast<std::uint32_t>(0x64400000 + (step / 4));
        return minimal({0xc0000201, target, 40000, ports[step % 4]}, tcp_flag::syn);
      }
      case Workload::entropy:
        return minimal(of_known_entropy(step), tcp_flag::syn);
      case Workload::hot:
      case Workload::wide:
        break;
    }
    return minimal(flows_[dice_.below(flows_.size())], tcp_flag::ack);
  }

 private:
  struct Conversation {
    Endpoints ends{};
    unsigned sent = 0;
    unsigned length = 0;
    std::size_t site = 0;
    std::array<std::uint32_t, 2> next_seq{};
  };

  // IPv6 addresses are in 2001:db8::/96, and end in the IPv4 one.
  Address address(std::uint32_t value) const {
    Address bytes{};
    if (options_.ipv6) {
      store_be(bytes.data(), std::uint32_t{0x20010db8});
      store_be(&bytes[12], value);
    } else {
      store_be(bytes.data(), value);
    }
    return bytes;
  }

  SyntheticPacket minimal(const Endpoints& ends, std::uint8_t flags) const {
    return {{address(ends.src), address(ends.dst), ends.src_port, ends.dst_port, ip_proto::tcp,
             options_.ipv6},
            flags,
            6,
            1};
  }

  // Exactly `entropy_bits` fresh bits a key: they fill the source address from its low end, then
  // the source port, the destination port and the destination address. What they leave of the last
  // counts up, which keeps the keys distinct and adds no entropy.
  Endpoints of_known_entropy(std::uint64_t step) {
    unsigned left = options_.entropy_bits;
    const auto fill = [&](std::uint64_t base, unsigned width) {
      const unsigned bits = std::min(left, width);
      left -= bits;
      const std::uint64_t mask = (std::uint64_t{1} << bits) - 1;
      return static_cast<std::uint32_t>((base & ~mask) | (dice_.word() & mask));
    };
    const std::uint32_t src = fill(0x0a000001, 32);
    const auto src_port = static_cast<std::uint16_t>(fill(40000, 16));
    const auto dst_port = static_cast<std::uint16_t>(fill(443, 16));
    return {src, fill(0x64400000 + (step << left), 32), src_port, dst_port};
  }

  // 200 hosts that count their ports up: DNS lookups, and TCP with handshake, data and close.
  SyntheticPacket office() { return next_of(conversations_[dice_.below(conversations_.size())]); }

  // The same at a changing pace, with sequence numbers and a name in each first request.
  SyntheticPacket browsing(std::uint64_t step) {
    Conversation& talk = conversations_[dice_.below(conversations_.size())];
    SyntheticPacket packet = next_of(talk);
    const std::uint16_t port = talk.ends.dst_port;
    if (talk.sent == 1) talk.next_seq = {dice_.word(), dice_.word()};
    if (talk.sent == 1 && port == 53)
      packet.payload = dns_query(site_name(popularity_.draw(dice_)));
    if (talk.sent == 3 && port != 22) {
      packet.payload = (port == 80 ? http_request : tls_client_hello)(site_name(talk.site));
    }
    if (!packet.payload.empty())
      packet.payload_bytes = static_cast<std::uint16_t>(packet.payload.size());
    const unsigned side = (talk.sent - 1) % 2;
    packet.seq = talk.next_seq[side];
    packet.ack = talk.sent == 1 ? 0 : talk.next_seq[1 - side];
    talk.next_seq[side] +=
        packet.payload_bytes + ((packet.tcp_flags & ~tcp_flag::ack) != 0 ? 1U : 0U);
    if (step % 2048 == 0) pace_ = std::clamp(pace_ + dice_.below(7), 7U, 23U) - 3;
    packet.gap_us = packet.gap_us * pace_ / 8;
    return packet;
  }

  SyntheticPacket next_of(Conversation& talk) {
    if (talk.sent == talk.length) talk = start_conversation();
    const unsigned sent = talk.sent++;
    const bool from_client = sent % 2 == 0;
    SyntheticPacket packet = minimal(from_client ? talk.ends : talk.ends.reversed(), tcp_flag::ack);
    packet.gap_us = dice_.below(1200);
    packet.payload_bytes = 0;
    if (talk.ends.dst_port == 53) {
      packet.tuple.proto = ip_proto::udp;
      packet.payload_bytes = dice_.port(30, from_client ? 60 : 300);
    } else if (sent < 2) {
      packet.tcp_flags = from_client ? tcp_flag::syn : tcp_flag::syn | tcp_flag::ack;
    } else if (sent + 3 < talk.length) {
      packet.payload_bytes = from_client ? dice_.port(0, 200) : dice_.port(400, 1440);
    } else if (sent + 1 < talk.length) {
      packet.tcp_flags |= tcp_flag::fin;
    }
    return packet;
  }

  Conversation start_conversation() {
    const std::uint32_t host = dice_.below(connections_.size());
    const std::uint32_t client = 0x0a000101 + host;
    if (dice_.below(4) == 0) return {{client, 0x0a000035, dice_.port(1024, 65536), 53}, 0, 2};
    const std::size_t site = popularity_.draw(dice_);
    const Endpoints& server = flows_[site];
    const auto port =
        static_cast<std::uint16_t>(49152 + (((host * 7919) + connections_[host]++) % 16384));
    const auto exchanges = static_cast<unsigned>(2 / (dice_.fraction() + 0.002));  // heavy-tailed
    return {{client, server.dst, port, server.dst_port}, 0, 5 + (2 * exchanges), site};
  }

  WorkloadOptions options_;
  Dice dice_;
  std::vector<Endpoints> flows_;
  Zipf popularity_{0};
  std::uint64_t step_ = 0;
  std::uint32_t pace_ = 8;
  std::array<Conversation, 64> conversations_{};
  std::array<std::uint32_t, 200> connections_{};
};

}  // namespace

std::function<SyntheticPacket()> make_workload(const WorkloadOptions& options) {
  return [generator = std::make_shared<Generator>(options)] { return generator->next(); };
}

}  // namespace flowtab
