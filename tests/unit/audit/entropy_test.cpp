#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <numeric>
#include <random>

#include "audit/auditor.hpp"
#include "audit/entropy/field_panel.hpp"
#include "audit/entropy/scan_tracker.hpp"
#include "tests/unit/audit/skewed_sources.hpp"

namespace flowtab::audit {
namespace {

using flowtable::RandomSource;
using test::tcp4;

using Past = std::vector<NewFlow>;

/// `bits` is the exact mean entropy of a key given the past. Each source is uniform on what it can
/// give next, so its Shannon and Renyi entropies agree.
struct Source {
  const char* name;
  double bits;
  std::function<FiveTuple(RandomSource&, std::uint64_t, const Past&)> next;
};

EntropyReport measure(const Source& source, std::size_t flows, std::uint64_t seed = 1) {
  RandomSource random(seed);
  Past past;
  for (std::uint64_t i = 0; i < flows; ++i) {
    past.push_back({source.next(random, i, past), i * 1000});
  }
  return measure_entropy(past);
}

FiveTuple any_key(RandomSource& r) { return tcp4(r(), r(), r(), r()); }
FiveTuple scan_key(std::uint64_t i) {
  return tcp4(5, 0x64400000 + (i / 4), 40000, std::array{22U, 80U, 443U, 8080U}[i % 4]);
}
std::uint64_t scrambled(std::uint64_t value) { return RandomSource(value)(); }

std::vector<Source> sources() {
  using I = std::uint64_t;
  return {
      {"scan", 0, [](auto&, I i, auto&) { return scan_key(i); }},
      {"strides", 0,
       [](auto&, I i, auto&) { return tcp4(i * 2654435761, 7 - (i * 256), i * 3, 80); }},
      {"two subnets", 24,
       [](auto& r, I, auto&) {
         return tcp4(0x0a000000 + (r() % 4096), 0xc0a80000 + (r() % 4096), 1, 2);
       }},
      {"subnet and port", 28,
       [](auto& r, I, auto&) { return tcp4(0x0a0000f0 + (r() % 4096), 9, r(), 443); }},
      {"high bits", 24, [](auto& r, I, auto&) { return tcp4(r() << 8, 9, 1, 443); }},
      {"random", 96, [](auto& r, I, auto&) { return any_key(r); }},
      {"random walk", 10,
       [](auto& r, I i, const Past& past) {
         return tcp4(
             i == 0 ? 0 : load_be<std::uint32_t>(past.back().tuple.src.data()) + 1 + (r() % 1024),
             9, 1, 2);
       }},
      {"popular servers", 16 + 6,
       [](auto& r, I, auto&) {
         const I server = r() % 64;
         return tcp4(3, scrambled(server), r(), scrambled(server + 64));
       }},
      {"ports that count up on each host", 7,
       [counters = std::array<I, 128>{}](auto& r, I, auto&) mutable {
         const I host = r() % 128;
         return tcp4(scrambled(host), 9, scrambled(host + 128) + counters[host]++, 443);
       }},
      {"one field repeats another", 32 + 16,
       [](auto& r, I, auto&) {
         const I address = r();
         const I port = r();
         return tcp4(address, address, port, port);
       }},
      {"port from the address", 32,
       [](auto& r, I, auto&) {
         const I address = r();
         return tcp4(address, 9, address, 80);
       }},
      {"prompt replies", 48,
       [](auto& r, I i, const Past& past) {
         return i % 2 == 0 ? any_key(r) : test::reversed(past.back().tuple);
       }},
      {"late replies", 48,
       [](auto& r, I i, const Past& past) {
         return i % 1024 < 512 ? any_key(r) : test::reversed(past[i - 512].tuple);
       }},
      {"IPv6 with random identifiers", 64 + 8,
       [](auto& r, I, auto&) {
         FiveTuple key = tcp4(0x20010db8, 0x20010db8, 5, 443);
         key.ipv6 = true;
         store_le(&key.src[8], r());
         key.dst[15] = static_cast<std::uint8_t>(r());
         return key;
       }},
      {"both IP versions", 1 + 16,
       [](auto& r, I, auto&) {
         FiveTuple key = tcp4(1, 2, r(), 53);
         key.ipv6 = r() % 2 == 0;
         return key;
       }},
  };
}

// With a quarter of the 65,536 flows at which two bits are promised, learning costs more per flow.
TEST(Entropy, TheAverageIsAboveTheTruthAndWithinTwoBitsOfIt) {
#ifndef __OPTIMIZE__
  GTEST_SKIP() << "too slow without optimisation";
#endif
  for (const Source& source : sources()) {
    const EntropyReport report = measure(source, 16384);
    EXPECT_GE(report.average_bits, source.bits) << source.name;
    EXPECT_LE(report.average_bits, source.bits + 2) << source.name;
    EXPECT_LE(report.upper_bound_bits, report.average_bits) << source.name;
  }
}

// A failure here has probability bound_risk for each run. Replies leave some keys with no entropy
// at all, so those sources are no block sources.
TEST(Entropy, NoBoundFallsBelowTheTruthAtAnyLengthOrSeed) {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    for (const Source& source : sources()) {
      if (std::string_view(source.name).ends_with("replies")) continue;
      const EntropyReport report = measure(source, std::size_t{10} << seed, seed);
      EXPECT_GE(report.bound_bits(), source.bits) << source.name << ", seed " << seed;
    }
  }
}

// The bound rests on this alone: whatever came before, the probabilities of all possible next keys
// add up to at most 1. A small alphabet makes every expert fire, and allows all of it to be added
// up.
TEST(Entropy, NoBettorSpendsMoreThanAllOfItsProbability) {
  PerBettor fullest{};
  for (std::uint64_t seed = 0; seed < 9; ++seed) {
    // IPv4, IPv6 with a bit in each quarter of an address in turn, or both.
    const auto key_number = [&](std::uint64_t n) {
      FiveTuple key = tcp4(n & 1, (n >> 1) & 1, 32768 + (n & 4), (n >> 3) & 1);
      key.ipv6 = seed % 3 == 1 || (seed % 3 == 2 && (n & 8) != 0);
      if (key.ipv6) std::swap(key.src[3], key.src[(4 * (seed % 4)) + 3]);
      if (key.ipv6) std::swap(key.dst[3], key.dst[15 - (4 * (seed % 4))]);
      return key;
    };
    PerBettor sums{};
    for (std::uint64_t next = 0; next < 16; ++next) {
      KeyModel model(0);
      RandomSource random(seed);
      for (std::uint64_t i = 0; i < 300 + seed; ++i) {
        model.observe(key_number(seed % 2 == 0 ? std::min(random() % 16, random() % 24) : i * 3));
      }
      const PerBettor costs = model.observe(key_number(next)).costs;
      for (unsigned b = 0; b < bettor_count; ++b) sums[b] += std::exp2(-costs[b]);
    }
    for (unsigned b = 0; b < bettor_count; ++b) {
      EXPECT_LE(sums[b], 1 + 1e-9) << seed;
      fullest[b] = std::max(fullest[b], sums[b]);
    }
  }
  // Predicted steps lead out of the alphabet, so only a regular stream shows nearly all of it.
  EXPECT_GT(std::ranges::min(fullest), 0.97);
}

TEST(Entropy, IPv6AddressesThatShareADigestAreToldApart) {
  const auto mixed = [](std::uint64_t seed) {
    seed = (seed ^ (seed >> 29)) * 0xbf58476d1ce4e5b9;
    return seed ^ (seed >> 32);
  };
  // As the second expert of the first panel would name its context.
  for (const std::uint64_t name : {std::uint64_t{0}, context_of(2, 0)}) {
    CountTable counts(1 << 10);
    RecallTable<Uint128> recall(1 << 10);
    FieldPanel<Uint128> panel(16, 0, counts, recall);
    for (std::uint64_t low = 0; low < 20; ++low) {
      const Uint128 address = Uint128{0 - mixed(mixed(name) + low)} << 64 | low;
      ASSERT_EQ(context_of(name, address), 0);
      panel.begin(address);
      panel.frequency(repeated, 0);
      Reason reason = fresh;
      EXPECT_LE(std::ranges::max(panel.conclude(reason)), std::ldexp(1.0, -128));
    }
  }
}

EntropyReport measure(test::SkewedSource source, std::size_t flows, std::uint64_t seed = 1) {
  return measure({source.name, source.bits, [&](auto& r, auto, auto&) { return source.next(r); }},
                 flows, seed);
}

std::vector<test::SkewedSource> skewed_sources() {
  return {test::zipf_hosts(),    test::quarter_of_replies(), test::rare_scan(false),
          test::rare_scan(true), test::cyclic_scan(),        test::linux_clients()};
}

TEST(Entropy, OnSkewedSourcesTheBoundIsNeverBelowRenyi2) {
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    for (const test::SkewedSource& source : skewed_sources()) {
      EXPECT_GE(measure(source, std::size_t{200} << seed, seed).bound_bits(), source.bits)
          << source.name;
    }
  }
}

TEST(Entropy, OnSkewedSourcesTheBoundComesCloseToRenyi2) {
#ifndef __OPTIMIZE__
  GTEST_SKIP() << "too slow without optimisation";
#endif
  for (const test::SkewedSource& source : skewed_sources()) {
    const double bound = measure(source, 100'000).bound_bits();
    EXPECT_GE(bound, source.bits) << source.name;
    EXPECT_LE(bound, source.bits + 1.5) << source.name;
  }
  // Most of its collisions come from keys too rare for this many flows: a bettor who knows the
  // source gets 2.4 bits above the truth.
  const double bound = measure(test::biased_bits(), 100'000).bound_bits();
  EXPECT_GE(bound, test::biased_bits().bits);
  EXPECT_LE(bound, test::biased_bits().bits + 2.6);
}

TEST(Entropy, AScanInAnyOrderIsNamed) {
  const test::SkewedSource anywhere{"", 0,
                                    [](auto& r) { return tcp4(5, r(), test::linux_port(r), 80); }};
  for (const test::SkewedSource& source : {test::cyclic_scan(), anywhere}) {
    const EntropyReport report = measure(source, 2048);
    ASSERT_FALSE(report.causes.empty());
    EXPECT_EQ(report.causes[0].kind, LowEntropyCause::Kind::scan);
    EXPECT_EQ(report.causes[0].host, scan_key(0).src);
  }
  const test::SkewedSource office{
      "", 0,
      [](auto& r) { return tcp4(r() % 8, scrambled(r() % 5000), test::linux_port(r), 443); }};
  for (const test::SkewedSource& source : {test::zipf_hosts(), office}) {
    const EntropyReport report = measure(source, 4096);
    ASSERT_FALSE(report.causes.empty());
    EXPECT_EQ(report.causes[0].kind, LowEntropyCause::Kind::recurring);
  }
}

TEST(ScanTracker, TheTargetsThatAreLeftShareAllOfTheProbability) {
  constexpr std::uint32_t first = 0x0a000400;
  for (const std::uint32_t ports : {1U, 3U}) {
    std::vector<std::uint32_t> order(std::size_t{256} * ports);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::shuffle(order, std::mt19937(ports));
    ScanCoverage coverage;
    for (std::size_t done = 0; done < order.size(); ++done) {
      const std::uint32_t target = first + (order[done] % 256);
      if (done + 10 == order.size() && ports == 1) {
        EXPECT_DOUBLE_EQ(coverage.probability(target), 0.1);
      }
      ASSERT_TRUE(coverage.add(target, 256));
      double sum = 0;
      for (std::uint32_t any = first - 9; any < first + 265; ++any)
        sum += coverage.probability(any);
      ASSERT_NEAR(sum, 1, 1e-9);
    }
    EXPECT_FALSE(coverage.add(first + 256, 256));
  }
}

TEST(ScanTracker, LearnsACongruenceWithAnyModulusAndOffset) {
  struct Law {
    std::uint64_t modulus, factor, addend, offset;
  };
  for (const Law& law : {Law{4'294'967'311, 3'000'000'019, 0, 0}, Law{65537, 75, 0, 0x0a000000},
                         Law{std::uint64_t{1} << 32, 1664525, 1013904223, 0}}) {
    ScanCongruence congruence;
    int right = 0;
    for (std::uint64_t i = 0, at = 7; i < 500; ++i) {
      at = ((at * law.factor) + law.addend) % law.modulus;
      const auto target = static_cast<std::uint32_t>(at + law.offset);
      right += congruence.next() == target ? 1 : 0;
      congruence.add(target);
    }
    EXPECT_GT(right, 450) << law.modulus;
  }
}

TEST(Entropy, KeysThatReturnPastTheCensusLimitAreNotNewAgain) {
  AuditOptions options;
  options.sizing.flows = 256;
  options.trials.seeds = 1;
  options.sample = 256;
  options.census_limit = 1000;
  Auditor auditor(options);
  constexpr std::uint64_t keys = 2500;
  for (std::uint64_t i = 0; i < 2 * keys; ++i) {
    RandomSource random(scrambled(i % keys));
    auditor.add(any_key(random), 1, 40, i, i);
  }
  const Audit audit = auditor.finish({});
  EXPECT_GE(audit.entropy.bound_bits(), 96);
  // Fewer than one key in 20,000 is missed at this fill.
  EXPECT_LT(audit.census_miss_rate, 5e-5);
  EXPECT_LE(audit.entropy.flows, keys);
  EXPECT_GE(audit.entropy.flows, keys - 2);
}

TEST(Entropy, ATaskGivesWhatTheMeterGives) {
  RandomSource random(1);
  Past flows;
  for (std::uint64_t i = 0; i < 17'000; ++i) flows.push_back({tcp4(1, 2, random(), 80), i});
  EntropyMeter meter(1000);
  EntropyTask task(1000, true);
  for (const NewFlow& flow : flows) {
    if (flow.time == 300) task.allow_for_missed_keys(0.5);
    task.add(flow);
  }
  auto from_task = task.finish();
  meter.add(std::span(flows).first(300));
  meter.allow_for_missed_keys(0.5);
  meter.add(std::span(flows).subspan(300));
  const EntropyReport report = from_task.get();
  EXPECT_EQ(report.flows, flows.size());
  EXPECT_EQ(report.average_bits, meter.report().average_bits);
}

TEST(Census, FlowsThatOutliveAFreshStartAreHeldOnce) {
  FlowCensus<ipv4_key> census(1000, 1'000'000, [](const FlowTotal&) {});
  constexpr std::uint64_t flows = 1200;
  for (std::uint64_t i = 0; i < flows + 700; ++i) {
    const auto clock = static_cast<std::int64_t>(i);
    const std::array seen{
        Sighting<ipv4_key>{make_key<ipv4_key>(scan_key(i % flows)), false, 1, 40, i, clock, clock}};
    census.make_room(1);
    census.add(seen, [](auto&) {});
  }
  EXPECT_EQ(census.peak_flows(), flows);
}

TEST(Entropy, AScanHiddenInRandomTrafficShowsInTheWorstWindow) {
  const auto next = [](RandomSource& r, std::uint64_t i, const Past&) {
    return i - 30'001 < 4096 ? scan_key(i) : any_key(r);
  };
  const EntropyReport report = measure({"", 0, next}, 65536);
  EXPECT_GT(report.average_bits, 90);
  EXPECT_LT(report.worst_window_bits, 1);
  EXPECT_GE(report.worst_window.first_flow, 30'001 - 256);
  EXPECT_LE(report.worst_window.first_flow + report.worst_window.flows, 30'001 + 4096 + 256);
  ASSERT_FALSE(report.causes.empty());
  EXPECT_EQ(report.causes[0].kind, LowEntropyCause::Kind::scan);
  EXPECT_EQ(report.causes[0].host, scan_key(0).src);
  EXPECT_EQ(report.worst_window.start_time, report.worst_window.first_flow * 1000);
}

// A key is, with probability 1/4, the reply to the one before: 2 log2(4) bits of Renyi-2 entropy.
TEST(Entropy, AQuarterOfRepliesLeavesFourBitsAndIsNamed) {
  const auto next = [](RandomSource& r, std::uint64_t i, const Past& past) {
    return i != 0 && r() % 4 == 0 ? test::reversed(past.back().tuple) : any_key(r);
  };
  const EntropyReport report = measure({"", 4, next}, 32768);
  EXPECT_GT(report.average_bits, 70);
  EXPECT_GE(report.bound_bits(), 4);
  EXPECT_LE(report.upper_bound_bits, 6);
  ASSERT_FALSE(report.causes.empty());
  EXPECT_EQ(report.causes[0].kind, LowEntropyCause::Kind::replies);
}

TEST(Entropy, PortsThatCountUpAreNamed) {
  const EntropyReport report = measure(sources().at(8), 8192);
  ASSERT_FALSE(report.causes.empty());
  EXPECT_EQ(report.causes[0].kind, LowEntropyCause::Kind::counting_ports);
}

// The bettor knows the source, and stakes in proportion to the square of its probabilities. That
// makes the bet fair at the true entropy, so nothing but Ville's inequality holds the errors down.
// The allowance is the risk itself, with no margin.
TEST(Betting, TheBoundFallsBelowTheTruthNoMoreOftenThanItsRiskAllows) {
  constexpr double risk = 0.25;
  constexpr int runs = 400;
  constexpr double rare_keys = 1 << 20;
  for (const double likeliest : {0.5, 0.1, 0.02, 0.002}) {
    const double rare = (1 - likeliest) / rare_keys;
    const double collision = (likeliest * likeliest) + (rare_keys * rare * rare);
    const double truth = -std::log2(collision);
    RandomSource random(7);
    int below = 0;
    double sum = 0;
    for (int run = 0; run < runs; ++run) {
      constexpr std::uint64_t keys = 20'000;
      const std::uint64_t hits = std::binomial_distribution<std::uint64_t>(keys, likeliest)(random);
      const std::array costs{
          CostCount{cost_in_steps(-std::log2(likeliest * likeliest / collision)), hits},
          CostCount{cost_in_steps(-std::log2(rare * rare / collision)), keys - hits}};
      const double bound = in_bits(least_refuted(costs, risk, greatest_cost));
      below += bound < truth ? 1 : 0;
      sum += bound;
    }
    EXPECT_LE(below, risk * runs) << likeliest;
    EXPECT_LT(sum / runs, truth + 1.5) << likeliest;
  }
}

TEST(Entropy, AtALooseRiskSkewedSourcesAreRarelyUnderrated) {
  constexpr double risk = 0.2;
  constexpr int runs = 25;
  for (const unsigned one_in : {2U, 16U}) {
    const double likeliest = (1.0 / one_in) + ((1 - (1.0 / one_in)) / 256);
    const double truth = -std::log2((likeliest * likeliest) + (std::pow(1 - likeliest, 2) / 255));
    RandomSource random(one_in);
    int below = 0;
    for (int run = 0; run < runs; ++run) {
      Past past(600);
      for (NewFlow& flow : past)
        flow.tuple = tcp4(1, 2, random() % one_in == 0 ? 0 : random() % 256, 80);
      below += measure_entropy(past, risk).bound_bits() < truth ? 1 : 0;
    }
    EXPECT_LE(below, risk * runs) << one_in;
  }
}

TEST(Entropy, FieldsAndEstimateMatchClosedFormsOnASkewedPort) {
  // One port with probability 1/2 and two with 1/4. At this size the sampling error is about 0.01.
  const auto next = [](RandomSource& r, std::uint64_t, const Past&) {
    return tcp4(1, 2, r(), std::array{443U, 443U, 80U, 22U}[r() % 4]);
  };
  const EntropyReport report = measure({"", 0, next}, 32768);
  const FieldEntropy& port = report.fields[dst_port];
  EXPECT_NEAR(port.shannon_bits, 1.5, 0.06);
  EXPECT_NEAR(port.renyi2_bits, -std::log2(0.375), 0.06);
  EXPECT_NEAR(port.min_bits, 1, 0.06);
  EXPECT_NEAR(port.share_bits, 1.5, 0.06);
  EXPECT_NEAR(report.estimate_bits, 16 - std::log2(0.375), 0.15);
}

}  // namespace
}  // namespace flowtab::audit
