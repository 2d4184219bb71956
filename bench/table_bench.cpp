// The table alone, beside its peers: table/WORKLOAD/TABLE. Each packet's key is hashed, found or
// inserted, and its record updated. Every table is sized in advance, with its pages faulted in.

#include <absl/container/flat_hash_map.h>
#include <benchmark/benchmark.h>
#include <rte_hash.h>
#include <rte_hash_crc.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <boost/unordered/unordered_flat_map.hpp>
#include <map>

#include "dataplane/capture/dpdk/eal.hpp"
#include "flowtable/table/choice_table.hpp"
#include "pcap/generate/workloads.hpp"

namespace flowtab {
namespace {

constexpr std::size_t trace_packets = 10'000'000;
using Key = flowtable::Key<ipv4_key>;

struct Item {
  Key key;
  std::uint16_t bytes;
};

struct Counters {
  std::uint64_t packets = 0;
  std::uint64_t bytes = 0;

  void add(const Item& item) {
    ++packets;
    bytes += item.bytes;
  }
};

class Ours {
 public:
  explicit Ours(std::uint32_t capacity)
      : table_(capacity, 2, flowtable::Family::tabulation, random_) {
    table_.prefault();
  }

  void update(std::span<const Item> items) {
    table_.find_burst(items,
                      [&](const Item& item, std::uint32_t entry, const Table::Probe& lookup) {
                        if (entry == Table::none) {
                          entry = table_.insert(item.key, lookup);
                          table_[entry].counters = {};
                        }
                        table_[entry].counters.add(item);
                      });
  }

  std::size_t size() const { return table_.size(); }

 private:
  struct Entry {
    Key key;
    Counters counters;
  };
  using Table = flowtable::ChoiceTable<Entry>;

  flowtable::RandomSource random_;
  Table table_;
};

/// Bulk lookup with CRC32C, and records in an array by position, as DPDK's guide advises.
class RteHash {
 public:
  explicit RteHash(std::uint32_t capacity) : counters_(std::size_t{capacity} * 5 / 4) {
    rte_hash_parameters parameters{};
    parameters.name = "bench";
    parameters.entries = static_cast<std::uint32_t>(counters_.size());
    parameters.key_len = sizeof(Key);
    parameters.hash_func = rte_hash_crc;
    hash_.reset(rte_hash_create(&parameters));
    if (!hash_) throw std::bad_alloc();
    rte_hash_reset(hash_.get());  // touches every page
    counters_.prefault();
  }

  void update(std::span<const Item> items) {
    constexpr std::size_t bulk = RTE_HASH_LOOKUP_BULK_MAX;
    std::array<const void*, bulk> keys{};
    std::array<std::int32_t, bulk> positions{};
    for (; items.size() >= bulk; items = items.subspan(bulk)) {
      for (std::size_t i = 0; i < bulk; ++i) keys[i] = &items[i].key;
      rte_hash_lookup_bulk(hash_.get(), keys.data(), bulk, positions.data());
      for (std::size_t i = 0; i < bulk; ++i) {
        if (positions[i] < 0) positions[i] = rte_hash_add_key(hash_.get(), keys[i]);
        if (positions[i] < 0) throw std::bad_alloc();
        __builtin_prefetch(&counters_[static_cast<std::size_t>(positions[i])]);
      }
      for (std::size_t i = 0; i < bulk; ++i) {
        counters_[static_cast<std::size_t>(positions[i])].add(items[i]);
      }
    }
  }

  std::size_t size() const { return static_cast<std::size_t>(rte_hash_count(hash_.get())); }

 private:
  std::unique_ptr<rte_hash, decltype(&rte_hash_free)> hash_{nullptr, rte_hash_free};
  flowtable::PageArray<Counters> counters_;
};

/// Gives the maps the same huge, faulted pages that our table has.
template <class T>
struct HugeAllocator {
  using value_type = T;
  HugeAllocator() = default;
  template <class U>
  HugeAllocator(const HugeAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    flowtable::PageArray<char> pages(count * sizeof(T));
    pages.prefault();
    return reinterpret_cast<T*>(live().emplace(pages.data(), std::move(pages)).first->first);
  }
  void deallocate(T* memory, std::size_t /*count*/) { live().erase(memory); }
  friend bool operator==(const HugeAllocator&, const HugeAllocator&) = default;

  static auto& live() {
    static std::map<void*, flowtable::PageArray<char>> arrays;
    return arrays;
  }
};

struct Xxh3 {
  using is_avalanching = void;  // tells Boost to skip its own mixing
  std::size_t operator()(const Key& key) const { return XXH3_64bits(&key, sizeof key); }
};

template <template <class...> class Map>
class Peer {
 public:
  explicit Peer(std::uint32_t capacity) { map_.reserve(capacity); }

  void update(std::span<const Item> items) {
    constexpr std::size_t lead = 16;
    for (std::size_t i = 0; i < items.size(); ++i) {
      if constexpr (requires { map_.prefetch(items[i].key); }) {
        if (i + lead < items.size()) map_.prefetch(items[i + lead].key);
      }
      map_[items[i].key].add(items[i]);
    }
  }

  std::size_t size() const { return map_.size(); }

 private:
  Map<Key, Counters, Xxh3, std::equal_to<>, HugeAllocator<std::pair<const Key, Counters>>> map_;
};

const std::vector<Item>& trace(Workload workload) {
  static std::map<Workload, std::vector<Item>> traces;
  std::vector<Item>& items = traces[workload];
  if (items.empty()) {
    const auto next = make_workload({.workload = workload});
    items.resize(trace_packets);
    for (Item& item : items) item = {make_key<ipv4_key>(next().tuple), 46};
  }
  return items;
}

template <class Table>
void update_table(benchmark::State& state, Workload workload, std::uint32_t capacity) {
  const std::vector<Item>& items = trace(workload);
  Table table(capacity);
  for ([[maybe_unused]] auto iteration : state) table.update(items);
  state.SetItemsProcessed(std::int64_t{trace_packets});
  state.counters["flows"] = static_cast<double>(table.size());
}

template <class Table>
void add(const std::string& table) {
  for (const auto& [workload, capacity] :
       {std::pair{Workload::hot, 10'000U}, std::pair{Workload::backbone, 1'000'000U},
        std::pair{Workload::wide, 2'000'000U}}) {
    const std::string name =
        "table/" + std::string(workload_names.at(static_cast<std::size_t>(workload))) + "/" + table;
    benchmark::RegisterBenchmark(name.c_str(), update_table<Table>, workload, capacity)
        ->Iterations(1)
        ->UseRealTime();
  }
}

}  // namespace
}  // namespace flowtab

int main(int argc,
         char** argv) {  // NOLINT(bugprone-exception-escape): an abort fails the benchmark
  using namespace flowtab;
  const Eal eal(
      {"table-bench", "--no-huge", "--no-pci", "--no-shconf", "--no-telemetry", "-m1024"});
  add<Ours>("flowtable");
  add<RteHash>("rte_hash");
  add<Peer<boost::unordered_flat_map>>("boost");
  add<Peer<absl::flat_hash_map>>("absl");
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
