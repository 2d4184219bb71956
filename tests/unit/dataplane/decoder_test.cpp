#include "dataplane/decode/decoder.hpp"

#include <gtest/gtest.h>

#include "pcap/generate/pcap_writer.hpp"
#include "tests/fuzz/decoder_check.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab {
namespace {

std::vector<std::uint8_t> frame_of(const SyntheticPacket& packet) {
  std::string record;
  append_pcap_record(record, packet, 0);
  return {record.begin() + 16, record.end()};
}

// Each frame lies in a heap block of its exact size, so AddressSanitizer sees any read beyond it.
TEST(Decoder, TheShortcutAgreesWithTheDissectorOnChangedAndCutFrames) {
  flowtable::RandomSource random(1);
  test::DecoderCheck check;
  constexpr std::array<std::uint8_t, 12> telling{0, 1, 4, 6, 8, 17, 20, 33, 44, 0x45, 0x60, 0x81};
  for (const bool ipv6 : {false, true}) {
    const auto next = make_workload({.ipv6 = ipv6});
    for (int round = 0; round < 20'000; ++round) {
      auto bytes = frame_of(next());
      if (random() % 3 == 0) bytes.insert(bytes.begin() + 12, {0x81, 0, 0xe1, 0x23});
      for (auto changes = random() % 3; changes > 0; --changes) {
        bytes[12 + (random() % 14)] = telling[random() % telling.size()];
      }
      const auto size = static_cast<std::ptrdiff_t>(std::min(bytes.size(), random() % 160));
      const std::vector<std::uint8_t> cut(bytes.begin(), bytes.begin() + size);
      ASSERT_TRUE(check.consistent(link_ethernet, cut, static_cast<std::uint32_t>(bytes.size())));
    }
  }
}

TEST(Decoder, NoiseIsCountedOnceOnEveryLinkType) {
  flowtable::RandomSource random(2);
  test::DecoderCheck check;
  for (int round = 0; round < 60'000; ++round) {
    std::vector<std::uint8_t> noise(random() % 100);
    for (auto& byte : noise) byte = static_cast<std::uint8_t>((random() & 0xff) >> (random() % 9));
    ASSERT_TRUE(check.consistent(static_cast<LinkType>(round % 300), noise, 100));
  }
}

TEST(Decoder, BothDirectionsOfABiflowReachOneMeterAndFlowsSpreadEvenly) {
  flowtable::RandomSource random(3);
  Decoder decoder({.filter = {}, .biflow = true}, random);
  std::vector<PacketBatch> batches;
  batches.reserve(4);
  constexpr std::uint64_t flows = 4000;
  for (int i = 0; i < 4; ++i) batches.emplace_back(2 * flows);
  const std::array targets{batches.data(), &batches[1], &batches[2], &batches[3]};
  for (std::uint64_t flow = 0; flow < flows; ++flow) {
    const FiveTuple tuple = test::tcp4(1, flow / 2, 5, flow % 2);
    for (const FiveTuple& direction : {tuple, test::reversed(tuple)}) {
      const auto bytes = frame_of({direction, tcp_flag::ack, 0, 0});
      const Frame frame{bytes.data(), 60, 60, 0, 0, link_ethernet};
      decoder.decode({&frame, 1}, targets);
    }
    for (PacketBatch& batch : batches) ASSERT_EQ(batch.list<ipv4_key>().packets().size() % 2, 0);
  }
  // Binomial: 1000 flows each, give or take six times sqrt(750).
  for (PacketBatch& batch : batches) {
    EXPECT_NEAR(static_cast<double>(batch.list<ipv4_key>().packets().size()) / 2, 1000, 165);
  }
}

TEST(FragmentCache, ForgetsTheOldestFirst) {
  flowtable::RandomSource random(4);
  FragmentCache cache(random);
  const auto datagram = [](std::uint32_t id) {
    return IpHeader{test::tcp4(1, 2, 0, 0), 0, id, Fragment::first};
  };
  constexpr std::uint32_t count = (2 * FragmentCache::capacity) + 10;
  for (std::uint32_t id = 0; id < count; ++id) cache.remember(datagram(id), {}, {});
  for (std::uint32_t id = 0; id < count; ++id) {
    ASSERT_EQ(cache.recall(datagram(id), {}, 0) != nullptr, id >= count - FragmentCache::capacity);
  }
}

}  // namespace
}  // namespace flowtab
