#include "audit/judge/judge.hpp"

#include <arpa/inet.h>
#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "audit/judge/deployed_hash.hpp"
#include "audit/judge/ideal_hash.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::audit {
namespace {

std::uint32_t deployed_value(JudgedHash kind, const FiveTuple& tuple, unsigned fields) {
  const DeployedHash hash({kind, 2, fields}, default_rss_key);
  return hash(hash.input(tuple));
}

FiveTuple tcp_between(const char* src, std::uint16_t src_port, const char* dst,
                      std::uint16_t dst_port) {
  FiveTuple tuple{{}, {}, src_port, dst_port, ip_proto::tcp, std::strchr(src, ':') != nullptr};
  inet_pton(tuple.ipv6 ? AF_INET6 : AF_INET, src, tuple.src.data());
  inet_pton(tuple.ipv6 ? AF_INET6 : AF_INET, dst, tuple.dst.data());
  return tuple;
}

// Its test patterns have 32 bytes, as two IPv6 addresses do.
TEST(DeployedHashes, Crc32cGivesTheValuesOfRfc3720) {
  FiveTuple tuple{};
  tuple.ipv6 = true;
  const auto crc = [&] { return deployed_value(JudgedHash::crc32c, tuple, hashed::addresses); };
  EXPECT_EQ(crc(), 0x8a9136aa);
  tuple.src.fill(0xff);
  tuple.dst.fill(0xff);
  EXPECT_EQ(crc(), 0x62a8ab43);
  std::iota(tuple.src.begin(), tuple.src.end(), 0);
  std::iota(tuple.dst.begin(), tuple.dst.end(), 16);
  EXPECT_EQ(crc(), 0x46dd794e);
}

TEST(DeployedHashes, JhashGivesTheValuesOfLookup3sOwnTest) {
  const std::string_view text = "Four score and seven years ago";
  const std::vector<std::uint8_t> bytes(text.begin(), text.end());
  EXPECT_EQ(jhash({}, 0), 0xdeadbeef);
  EXPECT_EQ(jhash(bytes, 0), 0x17770551);
  EXPECT_EQ(jhash(bytes, 1), 0xcd628161);
}

TEST(DeployedHashes, ToeplitzGivesTheValuesOfMicrosoftsSuite) {
  const auto expect = [](FiveTuple tuple, std::uint32_t of_addresses, std::uint32_t with_ports) {
    const unsigned all = all_fields_of(JudgedHash::toeplitz);
    EXPECT_EQ(deployed_value(JudgedHash::toeplitz, tuple, hashed::addresses), of_addresses);
    EXPECT_EQ(deployed_value(JudgedHash::toeplitz, tuple, all), with_ports);
    tuple.proto = ip_proto::icmp;
    EXPECT_EQ(deployed_value(JudgedHash::toeplitz, tuple, all), of_addresses);
  };
  expect(tcp_between("66.9.149.187", 2794, "161.142.100.80", 1766), 0x323e8fc2, 0x51ccc178);
  expect(tcp_between("199.92.111.2", 14230, "65.69.140.83", 4739), 0xd718262a, 0xc626b0ea);
  expect(tcp_between("3ffe:2501:200:1fff::7", 2794, "3ffe:2501:200:3::1", 1766), 0x2cc18cd5,
         0x40207d3d);
}

TEST(DeployedHashes, XorFoldsItsWordsTo16Bits) {
  const unsigned all = all_fields_of(JudgedHash::xor_fold);
  EXPECT_EQ(
      deployed_value(JudgedHash::xor_fold, test::tcp4(0x10000002, 0x03000040, 0x8000, 5), all),
      0x9347);
  EXPECT_EQ(deployed_value(JudgedHash::xor_fold, tcp_between("1::2:0:4", 8, "10:20::", 64), all),
            0x7f);
}

/// The loads under each of the functions from the inputs to the buckets.
std::vector<std::vector<double>> loads_of_every_function(const std::vector<double>& weights,
                                                         std::size_t buckets) {
  std::vector<std::vector<double>> all{std::vector<double>(buckets)};
  for (const double weight : weights) {
    std::vector<std::vector<double>> longer;
    for (const auto& loads : all) {
      for (std::size_t bucket = 0; bucket < buckets; ++bucket) {
        longer.emplace_back(loads)[bucket] += weight;
      }
    }
    all = std::move(longer);
  }
  for (auto& loads : all) std::ranges::sort(loads, std::greater{});
  return all;
}

TEST(IdealHash, AgreesWithTryingEveryFunction) {
  const std::vector<double> weights{40, 1, 9, 9, 25, 3, 13};
  const auto all = loads_of_every_function(weights, 3);
  const auto count = static_cast<double>(all.size());
  const WeightedInputs inputs(weights, 3);
  const auto simulated = inputs.ideal_loads(3);
  for (std::size_t rank = 0; rank < 3; ++rank) {
    double mean = 0;
    for (const auto& loads : all) mean += loads[rank] / count;
    // Four standard errors of 2,048 loads that deviate by less than 15.
    EXPECT_NEAR(simulated.by_rank[rank], mean, 1.33);
  }
  const auto share_from = [&](double load) {
    const auto reaches = [&](const auto& loads) { return loads[0] >= load; };
    return static_cast<double>(std::ranges::count_if(all, reaches)) / count;
  };
  EXPECT_NEAR(share_from(simulated.busiest_95), 0.05, 0.025);
  for (int load = 0; load <= 100; ++load) {
    EXPECT_GE(inputs.chance_of_load(load) * (1 + 1e-9), share_from(load)) << load;
  }
  EXPECT_NEAR(inputs.chance_of_load(100), 3 / count, 1e-6);  // all on one path
}

TEST(IdealHash, SharingTheLightInputsKeepsTheMean) {
  // The larger side of a fair split of n exceeds half by sqrt(n / 2 pi), give or take 0.3 sqrt(n).
  // The tolerance is four standard errors of the 512 placings of the light inputs.
  const double busiest = WeightedInputs(std::vector(8000, 1.0), 2).ideal_loads(1).by_rank[0];
  EXPECT_NEAR(busiest, 4000 + std::sqrt(8000 / (2 * M_PI)), 4.8);
}

TEST(IdealHash, TheBoundOnEmptyBucketsHoldsAndIsUseful) {
  for (const auto& [inputs, buckets] : std::vector<std::pair<std::size_t, double>>{
           {2, 2}, {30, 2}, {60, 8}, {300, 300}, {300, 40}, {200, 1e4}, {100, 0x1p30}}) {
    std::vector<double> chance(inputs + 1);  // that exactly so many buckets are in use
    chance[0] = 1;
    for (std::size_t input = 0; input < inputs; ++input) {
      for (std::size_t used = input + 1; used > 0; --used) {
        const auto now = static_cast<double>(used);
        chance[used] = ((chance[used] * now) + (chance[used - 1] * (buckets - now + 1))) / buckets;
      }
      chance[0] = 0;
    }
    double mean = 0;
    double tail = 0;
    for (std::size_t used = 1; used <= inputs; ++used) {
      mean += static_cast<double>(used) * chance[used];
      tail += chance[used];
      const double bound =
          chance_of_using_at_most(static_cast<double>(used), static_cast<double>(inputs), buckets);
      EXPECT_GE(bound * (1 + 1e-6), tail) << inputs << " in " << used << " of " << buckets;
      EXPECT_TRUE(tail > 1e-8 || bound < judge_false_alarm_rate / 4) << inputs << " " << used;
    }
    EXPECT_NEAR(ideal_buckets_used(static_cast<double>(inputs), buckets), mean, 1e-6);
  }
}

Judged judged_on(const std::vector<FlowTotal>& flows, JudgeRequest request,
                 std::size_t limit = 1000) {
  Judge judge({&request, 1}, std::nullopt, limit);
  for (const FlowTotal& flow : flows) judge.add(flow);
  return judge.finish().at(0);
}

TEST(Judge, AKeyThatReturnsAddsItsBytesAndNoFlow) {
  const FiveTuple first = test::tcp4(0, 0, 0, 0);
  const Judged judged = judged_on(
      {{first, 1, 100, false}, {test::tcp4(0, 0, 0, 1), 1, 150, false}, {first, 1, 200, true}},
      {JudgedHash::xor_fold, 2});
  EXPECT_EQ(judged.flows.total, 2);
  EXPECT_EQ(judged.paths[0].flows, 1);
  EXPECT_EQ(judged.paths[0].bytes, 300);
  EXPECT_EQ(judged.paths[0].largest_flow, 300);
  EXPECT_FALSE(judged.truncated);
}

TEST(Judge, SaysWhenItHasLeftFlowsOut) {
  std::vector<FlowTotal> flows;
  flows.reserve(11);
  for (unsigned i = 0; i < 11; ++i) flows.push_back({test::tcp4(i, 0, 0, 0), 1, UINT64_MAX, false});
  const Judged judged = judged_on(flows, {JudgedHash::jhash, 4}, 10);
  EXPECT_TRUE(judged.truncated);
  EXPECT_EQ(judged.flows.total, 10);
  EXPECT_EQ(judged.bytes.total, 10 * 0x1p64);
}

TEST(Judge, BlamesAHashThatPutsOnlyTheLargeFlowsTogether) {
  std::vector<FlowTotal> flows;
  flows.reserve(800);
  for (unsigned i = 0; i < 800; ++i) {
    flows.push_back({test::tcp4(i, 0, 0, 0), 1, i % 80 == 0 ? 1'000'000U : 100U, false});
  }
  const Judged judged = judged_on(flows, {JudgedHash::xor_fold, 8});
  EXPECT_FALSE(judged.flows.off);
  EXPECT_TRUE(judged.bytes.off);
  EXPECT_EQ(judged.cause(), Judged::Cause::hash);
}

// Far beyond chance, at 8 standard deviations, and yet only 8% over an even share.
TEST(Judge, ASmallExcessIsNotOff) {
  const auto off = [](unsigned even_keys) {
    std::vector<FlowTotal> flows;
    flows.reserve(10'000);
    for (unsigned i = 0; i < 10'000; ++i) {
      flows.push_back({test::tcp4(2 * i + (i < even_keys ? 0 : 1), 0, 0, 0), 1, 0, false});
    }
    return judged_on(flows, {JudgedHash::xor_fold, 2}, flows.size()).off();
  };
  EXPECT_FALSE(off(5400));
  EXPECT_TRUE(off(5600));
}

}  // namespace
}  // namespace flowtab::audit
