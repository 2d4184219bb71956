#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "flowtable/hash/hash_function.hpp"
#include "flowtable/memory/page_array.hpp"
#include "tests/unit/keys.hpp"

namespace flowtable {
namespace {

using flowtab::test::random_key;

/// Pearson's statistic is below its mean plus six standard deviations, sqrt(2 * degrees).
bool looks_uniform(const std::vector<double>& counts, double draws) {
  const double expected = draws / static_cast<double>(counts.size());
  double statistic = 0;
  for (const double count : counts) statistic += (count - expected) * (count - expected) / expected;
  const auto degrees = static_cast<double>(counts.size() - 1);
  return statistic < degrees + (6 * std::sqrt(2 * degrees));
}

class EachFamily : public testing::TestWithParam<FamilyInfo> {};
INSTANTIATE_TEST_SUITE_P(Hash, EachFamily, testing::ValuesIn(families));

template <std::size_t N>
void expect_every_bit_to_matter(Family family) {
  RandomSource random(1);
  const HashFunction<N> hash(family, random);
  const Key<N> key = random_key<N>(random);
  std::set<std::uint32_t> halves{half(hash(key), 0), half(hash(key), 1)};
  for (std::size_t bit = 0; bit < 8 * N; ++bit) {
    Key<N> other = key;
    other.bytes[bit / 8] ^= static_cast<std::uint8_t>(1 << (bit % 8));
    halves.insert({half(hash(other), 0), half(hash(other), 1)});
  }
  EXPECT_EQ(halves.size(), 2 * ((8 * N) + 1));
}

TEST_P(EachFamily, EveryKeyBitReachesBothHalves) {
  expect_every_bit_to_matter<5>(GetParam().family);
  expect_every_bit_to_matter<13>(GetParam().family);
  expect_every_bit_to_matter<37>(GetParam().family);
  expect_every_bit_to_matter<50>(GetParam().family);
}

// Over the draw of the function, the top two bits of both halves of two keys are 8 uniform bits.
// The pairs include those that a fixed fold by XOR or by sum would merge.
TEST_P(EachFamily, TwoKeysGetIndependentValuesInBothHalves) {
  const std::array<Key<13>, 4> others{{{{1}},
                                       {{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 128}},
                                       {{1, 0, 0, 0, 1}},
                                       {{0, 0, 0, 128, 0, 0, 0, 0, 0, 0, 0, 128}}}};
  constexpr int draws = 2560;
  std::vector counts(others.size(), std::vector<double>(256));
  RandomSource random(2);
  for (int draw = 0; draw < draws; ++draw) {
    const HashFunction<13> hash(GetParam().family, random);
    const auto top_bits = [&](const Key<13>& key) {
      return (hash(key) >> 62 << 2) | (half(hash(key), 0) >> 30);
    };
    for (std::size_t i = 0; i < others.size(); ++i) {
      ++counts[i][top_bits({}) << 4 | top_bits(others[i])];
    }
  }
  for (const auto& pair : counts) EXPECT_TRUE(looks_uniform(pair, draws));
}

template <std::size_t N>
void expect_paths_to_agree(Family family) {
  struct Item {
    Key<N> key;
    std::array<char, 7> other;
  };
  RandomSource random(3);
  const HashFunction<N> hash(family, random);
  std::vector<Item> items(471);
  std::vector<std::uint64_t> one_by_one;
  for (Item& item : items) {
    item = {random_key<N>(random), {1, 2, 3, 4, 5, 6, 7}};
    one_by_one.push_back(hash(item.key));
  }
  for (const CodePath path : {CodePath::fastest, CodePath::scalar, CodePath::vector}) {
    // Around the ends of whole groups of 64, and with groups taken by one, two and four.
    for (const std::size_t count : {0U, 3U, 63U, 64U, 79U, 80U, 215U, 256U, 471U}) {
      std::vector<std::uint64_t> values(count + 1);
      hash.burst(&items[0].key, sizeof(Item), count, values.data(), path);
      std::vector<std::uint64_t> expected = one_by_one;
      expected.resize(count);
      expected.push_back(0);
      ASSERT_EQ(values, expected);
    }
  }
}

TEST_P(EachFamily, VectorAndScalarPathsAgree) {
  expect_paths_to_agree<5>(GetParam().family);
  expect_paths_to_agree<13>(GetParam().family);
  expect_paths_to_agree<37>(GetParam().family);
  expect_paths_to_agree<50>(GetParam().family);
}

TEST_P(EachFamily, ABurstReadsNothingPastItsLastKey) {
  constexpr std::size_t pages = 1 << 16;
  constexpr std::size_t count = 64;
  PageArray<std::uint8_t> memory(2 * pages);
  ASSERT_EQ(mprotect(&memory[pages], pages, PROT_NONE), 0);
  RandomSource random(3);
  const HashFunction<13> hash(GetParam().family, random);
  std::array<std::uint64_t, count> values{};
  hash.burst(reinterpret_cast<Key<13>*>(&memory[pages]) - count, 13, count, values.data());
  EXPECT_EQ(values.back(), hash({}));
}

TEST_P(EachFamily, ASeedRepeatsTheFunctionAndTheKernelDoesNot) {
  const auto value = [](std::optional<std::uint64_t> seed) {
    RandomSource random(seed);
    return HashFunction<13>(GetParam().family, random)({{9}});
  };
  EXPECT_EQ(value(7), value(7));
  EXPECT_NE(value(7), value(8));
  EXPECT_NE(value(std::nullopt), value(std::nullopt));
}

/// Whether the keys' lowest hash bits are jointly uniform over the draw of the function.
bool are_free(Family family, const std::vector<Key<13>>& keys) {
  constexpr int draws = 1280;
  std::vector<double> counts(std::size_t{1} << keys.size());
  RandomSource random(4);
  for (int draw = 0; draw < draws; ++draw) {
    const HashFunction<13> hash(family, random);
    std::size_t pattern = 0;
    for (const Key<13>& key : keys) pattern = pattern << 1 | (hash(key) & 1);
    ++counts[pattern];
  }
  return looks_uniform(counts, draws);
}

TEST(Independence, FourKeysThatTabulationTiesAreFreeUnderPoly4) {
  std::vector<Key<13>> square{{{0, 0}}, {{0, 1}}, {{1, 0}}, {{1, 1}}};
  EXPECT_FALSE(are_free(Family::tabulation, square));
  EXPECT_TRUE(are_free(Family::poly4, square));
  square.pop_back();
  EXPECT_TRUE(are_free(Family::tabulation, square));
}

TEST(Independence, DerivedCharactersFreeASquareAndAFifthKey) {
  EXPECT_TRUE(are_free(Family::tabulation5, {{{0, 0}}, {{0, 1}}, {{1, 0}}, {{1, 1}}, {{2, 1}}}));
}

// Tabulation ties four keys exactly if their values XOR to 0 under every draw. The corners of a
// rectangle pair up every byte, and small values pair up most sums.
template <std::size_t N>
void expect_no_rectangle_to_cancel() {
  RandomSource random(8);
  const HashFunction<N> derived(Family::tabulation5, random);
  const HashFunction<N> simple(Family::tabulation, random);
  for (int round = 0; round < 5000; ++round) {
    std::array<Key<N>, 4> keys{};
    const std::size_t first = random() % N;
    const std::size_t second = (first + 1 + (random() % (N - 1))) % N;
    for (const std::size_t at : {first, second}) {
      const auto one = static_cast<std::uint8_t>(round % 2 == 0 ? random() % 4 : random());
      const auto other = static_cast<std::uint8_t>(one + 1 + (random() % 16));
      for (unsigned k = 0; k < 4; ++k) {
        keys[k].bytes[at] = (k & (at == first ? 1U : 2U)) != 0 ? one : other;
      }
    }
    const auto sum = [&](auto& h) { return h(keys[0]) ^ h(keys[1]) ^ h(keys[2]) ^ h(keys[3]); };
    ASSERT_EQ(sum(simple), 0);
    ASSERT_NE(sum(derived), 0);
  }
}

TEST(Independence, NoRectangleOfKeysCancelsUnderDerivedCharacters) {
  expect_no_rectangle_to_cancel<2>();
  expect_no_rectangle_to_cancel<13>();
  expect_no_rectangle_to_cancel<37>();
}

TEST(Independence, FourKeysThatAMatrixTiesAreFreeUnderTabulation) {
  const std::vector<Key<13>> one_byte{{{0}}, {{1}}, {{2}}, {{3}}};
  EXPECT_FALSE(are_free(Family::matrix, one_byte));
  EXPECT_FALSE(are_free(Family::toeplitz, one_byte));
  EXPECT_TRUE(are_free(Family::tabulation, one_byte));
}

// The fourth difference of a cubic is 0 modulo 2^127 - 1, which is -1 modulo 2^64: so in 64 bits it
// is small. That of a quartic is not.
TEST(Independence, FiveKeysInARowAreTiedUnderPoly4AndNotUnderPoly5) {
  const auto fourth_difference = [](Family family) {
    RandomSource random(5);
    const HashFunction<13> h(family, random);
    return std::abs(static_cast<std::int64_t>(h({{0}}) - (4 * h({{1}})) + (6 * h({{2}})) -
                                              (4 * h({{3}})) + h({{4}})));
  };
  EXPECT_LE(fourth_difference(Family::poly4), 8);
  EXPECT_GT(fourth_difference(Family::poly5), 1 << 30);
}

TEST(Toeplitz, EachColumnIsTheOneBeforeShifted) {
  RandomSource random(6);
  const HashFunction<13> hash(Family::toeplitz, random);
  const auto column = [&](std::size_t bit) {
    Key<13> key{};
    key.bytes[bit / 8] = static_cast<std::uint8_t>(1 << (bit % 8));
    return hash(key) ^ hash({});
  };
  for (std::size_t bit = 1; bit < 104; ++bit) {
    EXPECT_EQ(column(bit) >> 1, column(bit - 1) << 1 >> 1);
  }
}

#if defined(__x86_64__)
// Four steps in a row, as in poly5.
[[gnu::target("avx512f,avx512ifma")]] std::uint64_t horner_in_limbs(detail::Uint128 coefficient,
                                                                    detail::Uint128 point) {
  const auto each = detail::Limbs127::of(coefficient);
  detail::Limbs127 value = each;
  for (int i = 0; i < 4; ++i) value = value.multiply_add(detail::Limbs127::of(point), each);
  return value.low_words()[7];
}

// Random keys never give the longest limbs, nor a multiple of the prime.
TEST(Mersenne127, LimbsHoldAtTheEndsOfTheField) {
  if (!detail::has_ifma()) GTEST_SKIP() << "needs AVX-512 IFMA";
  using detail::mersenne127;
  using detail::Uint128;
  const std::vector<Uint128> values{
      0, 1, 2, (Uint128{1} << 86) - 1, mersenne127 - 2, mersenne127 - 1, mersenne127};
  for (const Uint128 coefficient : values) {
    for (const Uint128 point : values) {
      const Uint128 each = coefficient % mersenne127;
      Uint128 value = each;
      for (int i = 0; i < 4; ++i) value = detail::multiply_add127(value, point % mersenne127, each);
      EXPECT_EQ(horner_in_limbs(coefficient, point), static_cast<std::uint64_t>(value));
    }
  }
}
#endif

TEST(Mersenne127, MultiplicationMatchesDoublingAndAdding) {
  using detail::mersenne127;
  using detail::Uint128;
  RandomSource random(7);
  std::vector<Uint128> values{
      0, 1, mersenne127 - 1, mersenne127 - 2, Uint128{1} << 126, ~std::uint64_t{0}};
  for (int i = 0; i < 30; ++i) values.push_back((Uint128{random()} << 64 | random()) % mersenne127);
  for (const Uint128 a : values) {
    for (const Uint128 b : values) {
      Uint128 product = 0;
      for (int bit = 126; bit >= 0; --bit) {
        product = ((2 * product % mersenne127) + (((b >> bit) & 1) * a)) % mersenne127;
      }
      ASSERT_TRUE(detail::multiply_add127(a, b, b) == (product + b) % mersenne127);
    }
  }
}

}  // namespace
}  // namespace flowtable
