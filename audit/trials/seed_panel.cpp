#include "audit/trials/seed_panel.hpp"

#include <atomic>
#include <cmath>

#include "flowtable/hash/hash_function.hpp"

namespace flowtab::audit {
namespace {

// Any constant would do. The probe's own functions do not come from it.
constexpr std::uint64_t panel_seed = 0x70616e656c;

bool is_sum(Difference kind) { return kind == Difference::words || kind == Difference::numbers; }

/// A random `share` of the keys, under a map to 64 bits that keeps equal differences equal. Sorted.
template <std::size_t N>
std::vector<std::uint64_t> linear_images(KeyRun<N> keys, Difference kind, double share) {
  flowtable::RandomSource random(panel_seed);
  const auto tables = kind == Difference::bits ? flowtable::ByteTables<N>::matrix(random)
                                               : flowtable::ByteTables<N>::tabulation(random);
  const auto factors = flowtable::MultiplyShift<N>(random).coefficients()[0].a;
  std::vector<std::uint64_t> images;
  for (const flowtable::Key<N>& key : keys) {
    if (flowtable::half(random(), 0) >= share * 0x1p32) continue;
    const auto words = flowtable::detail::digits<std::uint32_t, 4>(key);
    std::uint64_t sum = 0;
    for (std::size_t i = 0; i < words.size(); ++i) {
      sum += factors[i] * (kind == Difference::numbers ? byte_swap(words[i]) : words[i]);
    }
    images.push_back(is_sum(kind) ? sum : tables(key));
  }
  std::ranges::sort(images);
  return images;
}

// Under ideal hashing the colliding pairs have a variance equal to their mean. The margin also
// covers the long tail of a small table, and of a nearly empty one.
template <std::size_t N>
bool collisions_stray(KeyRun<N> keys, const MeterTable& table, flowtable::Family family,
                      flowtable::RandomSource& random) {
  const auto n = static_cast<double>(keys.size());
  const std::uint32_t buckets = table.buckets();
  const double ideal = n * (n - 1) / 2 / buckets;
  std::vector<std::uint64_t> hashes(keys.size());
  for (unsigned choice = 0; choice < table.choices; ++choice) {
    if (choice % 2 == 0) {
      flowtable::HashFunction<N>(family, random).burst(keys.data(), N, keys.size(), hashes.data());
    }
    std::vector<std::uint32_t> loads(buckets);
    std::uint64_t pairs = 0;
    for (const std::uint64_t hash : hashes) {
      pairs += loads[flowtable::reduce(flowtable::half(hash, choice % 2), buckets)]++;
    }
    if (std::abs(static_cast<double>(pairs) - ideal) > (7 * std::sqrt(ideal)) + 10) return true;
  }
  return false;
}

template <std::size_t N>
void try_seeds(KeyRun<N> keys, SeedPanel& panel, unsigned threads) {
  const MeterTable& table = panel.table;
  const auto seeds = static_cast<unsigned>(
      std::clamp<std::uint64_t>((1 << 24) / table.work(keys.size()), 32, 256));
  const std::vector<Metric> expected = meter_metrics(keys.size(), table);
  std::atomic<unsigned> bad{0};
  const TrialOptions jobs{.threads = table.threads(threads), .seed = panel_seed};
  run_jobs(seeds, jobs, [&](std::size_t /*job*/, std::uint64_t seed) {
    flowtable::RandomSource random(seed);
    flowtable::RandomSource same_functions(seed);
    const auto values = fill_meter(keys, table, panel.family, random);
    if (!std::ranges::equal(expected, values, &Metric::allows) ||
        (panel.family == flowtable::Family::multiply_shift &&
         collisions_stray(keys, table, panel.family, same_functions))) {
      ++bad;
    }
  });
  panel.bad = {bad, seeds};
}

}  // namespace

// A sample of s keys in n keeps (s/n)^2 of each difference's pairs. Of those, only differences with
// a small image are counted, but with all their pairs, and these lie side by side once sorted. The
// sample is large enough that one repeat for each pair shows as 256 or more.
template <std::size_t N>
double repeated_differences(KeyRun<N> keys, Difference kind, std::size_t pairs) {
  const bool by_words = is_sum(kind);
  const auto n = static_cast<double>(keys.size());
  const double root = std::sqrt(static_cast<double>(pairs));
  const auto images = linear_images(keys, kind, std::max(16 / root, 4 * root / n));
  const auto s = static_cast<double>(images.size());
  const std::uint64_t one_in =
      std::bit_floor(std::max<std::uint64_t>(images.size() * images.size() / 2 / pairs, 8));
  // A difference of words and its negative are one, so half of the range gives the same share.
  const std::uint64_t small = UINT64_MAX / one_in / (by_words ? 2 : 1);
  std::vector<std::uint64_t> differences;
  for (std::size_t i = 0; i < images.size() && differences.size() < 8 * pairs; ++i) {
    for (std::size_t j = i + 1; j < images.size(); ++j) {
      const std::uint64_t difference = by_words ? images[j] - images[i] : images[j] ^ images[i];
      if (difference > small) break;
      differences.push_back(difference);
    }
  }
  if (differences.empty()) return 0;
  std::ranges::sort(differences);
  double repeats = 0;
  double equal_before = 0;
  for (std::size_t i = 1; i < differences.size(); ++i) {
    equal_before = differences[i] == differences[i - 1] ? equal_before + 1 : 0;
    repeats += 2 * equal_before;
  }
  return repeats / static_cast<double>(differences.size()) * (n / s) * (n / s);
}

template <std::size_t N>
std::optional<SeedPanel> try_panel(KeyRun<N> keys, const MeterTable& table,
                                   flowtable::Family family, unsigned threads) {
  const std::vector<KeyRun<N>> runs = runs_of(keys, table);
  if (runs.empty()) return std::nullopt;
  // Many short runs get fewer pairs each, so that the work stays in proportion to the keys.
  const std::size_t pairs = std::min<std::size_t>(
      (4 * runs.front().size()) + ((1 << 16) / runs.size()), std::size_t{1} << 18);
  std::vector<double> repeats(runs.size());
  run_jobs(runs.size(), {.threads = threads}, [&](std::size_t run, std::uint64_t /*seed*/) {
    const auto of = [&](Difference kind) { return repeated_differences(runs[run], kind, pairs); };
    repeats[run] =
        family == flowtable::Family::multiply_shift
            ? std::max({of(Difference::words), of(Difference::numbers), of(Difference::bits)})
            : of(Difference::characters);
  });
  const auto most = std::ranges::max_element(repeats);
  SeedPanel panel{family, table, N == ipv6_key, *most};
  if (panel.regular() || family == flowtable::Family::multiply_shift) {
    try_seeds(runs[static_cast<std::size_t>(most - repeats.begin())], panel, threads);
  }
  return panel;
}

template double repeated_differences(KeyRun<ipv4_key>, Difference, std::size_t);
template double repeated_differences(KeyRun<ipv6_key>, Difference, std::size_t);
template std::optional<SeedPanel> try_panel(KeyRun<ipv4_key>, const MeterTable&, flowtable::Family,
                                            unsigned);
template std::optional<SeedPanel> try_panel(KeyRun<ipv6_key>, const MeterTable&, flowtable::Family,
                                            unsigned);

}  // namespace flowtab::audit
