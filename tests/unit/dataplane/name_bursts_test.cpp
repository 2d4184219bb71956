// Packets wait for the end of their burst to be inspected, which must change no name.

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "dataplane/meter/meter.hpp"
#include "record/biflow.hpp"
#include "tests/unit/dataplane/naive_meter.hpp"

namespace flowtab {
namespace {

struct CarriedPacket {
  Packet<ipv4_key> packet;
  std::string payload;
};

std::string random_payload(flowtable::RandomSource& random, bool is_datagram) {
  const auto letter = static_cast<char>('a' + (random() % 26));
  if (is_datagram) {
    std::string dns("\0\7\0\0\0\1\0\0\0\0\0\0\1x\0\0\1\0\1", 19);
    dns[2] = random() % 2 == 0 ? '\x80' : '\0';
    dns[13] = letter;
    return dns;
  }
  const std::array choices{fmt::format("GET / HTTP/1.1\r\nHost: {}\r\n\r\n", letter),
                           fmt::format("HTTP/1.1 {} OK\r\n\r\n", 200 + (random() % 100)),
                           fmt::format("SSH-2.0-{}\r\n", letter), std::string()};
  return choices[random() % choices.size()];
}

// Few connections, which often close, start again, time out, and have times out of order.
std::vector<CarriedPacket> tangled_conversations(bool biflow, flowtable::RandomSource& random) {
  constexpr std::array<std::uint8_t, 4> special{0x02, 0x12, 0x11, 0x04};
  std::array<std::array<std::uint32_t, 2>, 12> next_bytes{};
  std::vector<CarriedPacket> traffic(3000);
  std::int64_t clock = ns_per_second;
  for (auto& [packet, payload] : traffic) {
    clock += static_cast<std::int64_t>(random() % 3);
    const std::size_t host = random() % next_bytes.size();
    const std::size_t side = random() % 2;
    const bool is_datagram = host % 4 == 0;
    FiveTuple tuple = test::tcp4(host, 77, 40000, is_datagram ? 53 : 50000);
    tuple.proto = is_datagram ? ip_proto::udp : ip_proto::tcp;
    payload = random_payload(random, is_datagram);
    packet.key = make_key<ipv4_key>(side == 0 ? tuple : test::reversed(tuple));
    packet.against_key = biflow && orient(packet.key);
    packet.tcp_flags = random() % 6 == 0 ? special[random() % 4] : tcp_flag::ack;
    if (is_datagram) packet.tcp_flags = 0;
    store_be(store_be(packet.tcp_numbers.data(), next_bytes[host][side]),
             next_bytes[host][1 - side]);
    next_bytes[host][side] += static_cast<std::uint32_t>(payload.size());
    packet.clock = clock;
    packet.time = static_cast<std::uint64_t>(clock) - (random() % 8 == 0 ? 30 : 0);
  }
  return traffic;
}

std::vector<std::string> names_in_bursts_of(std::size_t size, const MeterOptions& options,
                                            std::span<const CarriedPacket> traffic) {
  std::vector<std::string> found;
  const auto describe = [&](std::span<const FlowRecord> records) {
    for (const FlowRecord& record : records) {
      if ((record.details->groups & group_names) == 0) continue;
      const Names& names = record.details->names;
      found.push_back(fmt::format("{} {} {} {} {} {} {}", record.first_time, record.tuple.src_port,
                                  names.app, names.server_name.view(), names.http_status,
                                  names.software.view(), names.has_dns_rcode));
    }
  };
  RecordRing ring(4096, [] {}, true);
  flowtable::RandomSource random(1);
  Meter meter(options, 0, ring, random);
  PacketBatch batch(size, true);
  for (const auto& [packet, payload] : traffic) {
    batch.list<ipv4_key>().append() = packet;
    PacketDetail& detail = batch.list<ipv4_key>().last_detail() = {};
    detail.payload = reinterpret_cast<const std::uint8_t*>(payload.data());
    detail.length = detail.captured = static_cast<std::uint16_t>(payload.size());
    if (batch.size() < size) continue;
    meter.meter(batch);
    batch.clear();
  }
  meter.flush(traffic.back().packet.clock);
  ring.consume(4096, describe);
  return found;
}

TEST(NamesInBursts, AreThoseOfOnePacketAtATime) {
  flowtable::RandomSource random(1);
  for (unsigned round = 0; round < 16; ++round) {
    MeterOptions options;
    options.groups = group_names;
    options.biflow = (round & 1) != 0;
    options.capacity = (round & 2) != 0 ? 8 : 64;
    options.close_timeout = (round & 4) != 0 ? 0 : 20;
    options.idle_timeout = (round & 8) != 0 ? 40 : 400;
    options.active_timeout = 150;
    const auto traffic = tangled_conversations(options.biflow, random);
    const auto expected = names_in_bursts_of(1, options, traffic);
    ASSERT_GT(expected.size(), 100U);
    ASSERT_EQ(names_in_bursts_of(500, options, traffic), expected) << round;
  }
}

}  // namespace
}  // namespace flowtab
