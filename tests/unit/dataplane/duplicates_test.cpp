#include "dataplane/decode/duplicates.hpp"

#include <gtest/gtest.h>

#include <barrier>
#include <set>
#include <thread>

#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

using Callers = RecentPackets::Callers;

constexpr std::uint64_t default_window = 10'000'000;

/// Ethernet, IP, and TCP with 12 bytes of options or UDP. All that may be is zero.
std::vector<std::uint8_t> blank_frame(bool ipv6, std::uint8_t proto, std::size_t payload) {
  const std::size_t transport = ipv6 ? 54 : 34;
  std::vector<std::uint8_t> bytes(transport + (proto == ip_proto::tcp ? 32 : 8) + payload);
  bytes[14] = ipv6 ? 0x60 : 0x45;
  bytes[ipv6 ? 20 : 23] = proto;
  if (proto == ip_proto::tcp) bytes[transport + 12] = 0x80;
  return bytes;
}

Sighting sighting_of(const std::vector<std::uint8_t>& bytes) {
  const auto size = static_cast<std::uint32_t>(bytes.size());
  return {{bytes.data(), size, size, 0, 0, link_ethernet}, &bytes[14], size - 14, 0, {}};
}

Sighting numbered_sighting(std::uint32_t number, std::uint64_t time, std::uint16_t interface) {
  thread_local auto bytes = blank_frame(false, ip_proto::tcp, 0);
  store_be(&bytes[18], std::uint16_t{1});
  store_be(&bytes[38], number);
  return {{bytes.data(), 66, 66, time, 0, link_ethernet, interface}, &bytes[14], 52, 0, {}};
}

// Each frame lies in a heap block of its exact size, so AddressSanitizer sees any read beyond it.
TEST(Sighting, BothConstructorsAgreeOnChangedAndCutFrames) {
  const auto all_of = [](const Sighting& s) {
    return std::tuple(s.key, s.flow, s.time, s.payload.data, s.payload.captured, s.payload.on_wire,
                      s.length, s.seq, s.ends, s.place, s.id, s.digest, s.digest_is_local, s.is_udp,
                      s.kind);
  };
  flowtable::RandomSource random(1);
  for (int round = 0; round < 5000; ++round) {
    const bool ipv6 = random() % 2 == 0;
    const std::uint8_t proto = random() % 2 == 0 ? ip_proto::tcp : ip_proto::udp;
    const std::size_t header = ipv6 ? 40 : 20;
    auto whole = blank_frame(ipv6, proto, random() % (random() % 2 == 0 ? 20 : 700));
    for (std::size_t i = 26; i < whole.size(); ++i) whole[i] = static_cast<std::uint8_t>(random());
    const std::size_t least = 14 + header;
    const std::size_t captured = std::min(whole.size(), least + (random() % (2 * whole.size())));
    const std::vector<std::uint8_t> cut(whole.data(), whole.data() + captured);
    const auto stated = static_cast<std::uint32_t>(whole.size() - 14 + (random() % 17) - 8);
    const Frame frame{cut.data(),
                      static_cast<std::uint32_t>(captured),
                      static_cast<std::uint32_t>(whole.size()),
                      random(),
                      0,
                      link_ethernet};
    Cursor ip(frame);
    ip.skip(14);
    ip.end_at(stated);
    Cursor transport = ip;
    transport.skip(header);
    ASSERT_EQ(all_of({frame, ip.data(), stated, 7, {}}),
              all_of({frame, ip, transport, proto, 7, {}}));
  }
}

TEST(Sighting, EachOfADatagramsFirstBytesChangesItsKeyAndItsChecksumDoesNot) {
  std::set<std::uint64_t> keys;
  for (std::size_t size = 0; size <= 70; ++size) {
    auto bytes = blank_frame(false, ip_proto::udp, size);
    const std::uint64_t key = sighting_of(bytes).key;
    ASSERT_TRUE(keys.insert(key).second);
    bytes[40] = bytes[41] = bytes[24] = bytes[25] = 0xff;
    ASSERT_EQ(sighting_of(bytes).key, key);
    for (std::size_t i = 0; i < std::min<std::size_t>(size, 64); ++i) {
      bytes[42 + i] = 1;
      ASSERT_TRUE(keys.insert(sighting_of(bytes).key).second) << size << " " << i;
      bytes[42 + i] = 0;
    }
  }
}

// The share of copies that are found, where each is stored `behind` packets after its original.
double share_found(Callers callers, std::uint32_t packets, std::uint64_t gap, std::uint32_t behind,
                   std::uint64_t delay) {
  constexpr std::uint32_t copied = 50;  // one packet in so many, which keeps the test quick
  RecentPackets recent(default_window, callers);
  std::uint32_t found = 0;
  for (std::uint32_t i = 0; i < packets + behind; ++i) {
    if (recent.seen_before(numbered_sighting(i, i * gap, 0)) != 0) ADD_FAILURE() << i;
    if (i < behind || i % copied != 0) continue;
    const Sighting copy = numbered_sighting(i - behind, ((i - behind) * gap) + delay, 1);
    found += recent.seen_before(copy) == RecentPackets::all ? 1U : 0U;
  }
  return static_cast<double>(found) * copied / packets;
}

TEST(RecentPackets, HoldsTheWindowAtFourteenMillionPacketsASecond) {
  // An original is lost once 8 later packets have come to its bucket: by Poisson's law, 8%.
  EXPECT_NEAR(share_found(Callers::in_turn, 150'000, 71, 140'000, 140'000ULL * 71), 0.92, 0.02);
}

TEST(RecentPackets, FindsCopiesThatAreStoredLongAfterButOnlyWithinTheWindow) {
  for (const Callers callers : {Callers::in_turn, Callers::at_once}) {
    EXPECT_EQ(share_found(callers, 5000, 1'000'000, 5000, default_window), 1);
    EXPECT_EQ(share_found(callers, 5000, 1'000'000, 5, default_window + 40'000), 0);
  }
}

TEST(RecentPackets, OfThreadsThatSeeAPacketAtOnceOnlyOneTakesItForNew) {
  constexpr std::uint32_t packets = 10'000;
  RecentPackets recent(default_window, Callers::at_once);
  std::vector<std::atomic<int>> firsts(packets);
  std::barrier together(2);
  const auto see_all = [&](std::uint16_t interface) {
    for (std::uint32_t i = 0; i < packets; ++i) {
      if (i % 500 == 0) together.arrive_and_wait();
      if (recent.seen_before(numbered_sighting(i, i, interface)) == 0) ++firsts[i];
    }
  };
  std::thread other(see_all, 1);
  see_all(0);
  other.join();
  EXPECT_EQ(std::count(firsts.begin(), firsts.end(), 1), packets);
}

}  // namespace
}  // namespace flowtab
