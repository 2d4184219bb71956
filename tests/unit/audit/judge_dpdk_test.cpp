#include <gtest/gtest.h>
#include <rte_hash_crc.h>
#include <rte_jhash.h>
#include <rte_thash.h>

#include "audit/judge/deployed_hash.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::audit {
namespace {

// rte_jhash reads whole words, also past the end.
struct alignas(8) DpdkKey {
  std::array<std::uint8_t, 48> bytes{};
  std::uint32_t size = 0;
};

DpdkKey chosen_fields(const FiveTuple& tuple, unsigned fields) {
  DpdkKey key;
  const auto append = [&](unsigned field, const void* from, std::size_t size) {
    if ((fields & field) == 0) return;
    std::memcpy(&key.bytes[key.size], from, size);
    key.size += static_cast<std::uint32_t>(size);
  };
  const std::array ports{byte_swap(tuple.src_port), byte_swap(tuple.dst_port)};
  append(hashed::src_ip, tuple.src.data(), tuple.address_size());
  append(hashed::dst_ip, tuple.dst.data(), tuple.address_size());
  append(hashed::src_port, ports.data(), 2);
  append(hashed::dst_port, &ports[1], 2);
  append(hashed::proto, &tuple.proto, 1);
  return key;
}

template <class Reference>
void expect_as_dpdk(JudgedHash kind, Reference reference) {
  flowtable::RandomSource random(1);
  for (unsigned fields = 1; fields <= all_fields_of(kind); ++fields) {
    alignas(4) const RssKey key = test::random_key<40>(random).bytes;
    const DeployedHash hash({kind, 2, fields}, key);
    for (int round = 0; round < 100; ++round) {
      FiveTuple tuple{};
      round % 2 == 0 ? unpack_key(test::random_key<ipv4_key>(random), tuple)
                     : unpack_key(test::random_key<ipv6_key>(random), tuple);
      if (kind == JudgedHash::toeplitz) tuple.proto = round < 50 ? ip_proto::tcp : ip_proto::udp;
      ASSERT_EQ(hash(hash.input(tuple)), reference(chosen_fields(tuple, fields), key)) << fields;
    }
  }
}

TEST(DeployedHashes, Crc32cIsRteHashCrcWithItsInversions) {
  expect_as_dpdk(JudgedHash::crc32c, [](const DpdkKey& input, const RssKey& /*key*/) {
    return ~rte_hash_crc(input.bytes.data(), input.size, ~0U);
  });
}

TEST(DeployedHashes, JhashIsRteJhash) {
  expect_as_dpdk(JudgedHash::jhash, [](const DpdkKey& input, const RssKey& /*key*/) {
    return rte_jhash(input.bytes.data(), input.size, 0);
  });
}

TEST(DeployedHashes, ToeplitzIsRteSoftrss) {
  expect_as_dpdk(JudgedHash::toeplitz, [](const DpdkKey& input, const RssKey& key) {
    std::vector<std::uint32_t> words;
    for (std::size_t at = 0; at < input.size; at += 4) {
      words.push_back(load_be<std::uint32_t>(&input.bytes[at]));
    }
    return rte_softrss(words.data(), static_cast<std::uint32_t>(words.size()), key.data());
  });
}

}  // namespace
}  // namespace flowtab::audit
