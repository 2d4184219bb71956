// Each family on keys that are in cache, by scalar and vector path: hash/FAMILY/KEY_BYTES/PATH.

#include <benchmark/benchmark.h>

#include <string>

#include "flowtable/hash/hash_function.hpp"

namespace {

using flowtable::CodePath;

template <std::size_t N>
void hash_bursts(benchmark::State& state, flowtable::Family family, CodePath path) {
  constexpr std::size_t burst = 256;
  flowtable::RandomSource random(1);
  const flowtable::HashFunction<N> hash(family, random);
  std::array<flowtable::Key<N>, burst> keys{};
  for (auto& key : keys) {
    for (auto& byte : key.bytes) byte = static_cast<std::uint8_t>(random());
  }
  std::array<std::uint64_t, burst> values{};
  for ([[maybe_unused]] auto iteration : state) {
    hash.burst(keys.data(), N, burst, values.data(), path);
    benchmark::DoNotOptimize(values);
  }
  state.SetItemsProcessed(state.iterations() * std::int64_t{burst});
}

template <std::size_t N>
void add(const flowtable::FamilyInfo& info) {
  const std::string name = "hash/" + std::string(info.name) + "/" + std::to_string(N);
  benchmark::RegisterBenchmark((name + "/scalar").c_str(), hash_bursts<N>, info.family,
                               CodePath::scalar);
  // The only family without a vector form.
  if (info.family != flowtable::Family::tabulation5) {
    benchmark::RegisterBenchmark((name + "/vector").c_str(), hash_bursts<N>, info.family,
                                 CodePath::vector);
  }
}

}  // namespace

int main(int argc, char** argv) {
  for (const auto& info : flowtable::families) {
    add<13>(info);
    add<37>(info);
  }
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
