#pragma once

#include <span>

#include "flowtable/hash/hash_function.hpp"
#include "flowtable/table/bucket_index.hpp"
#include "flowtable/table/run_lookup.hpp"

namespace flowtable {

/// A d-choice hash table for one thread. Each key has d candidate buckets, from independent hash
/// bits, and joins the least loaded. Buckets hold short tags; the entries lie in a dense pool, so
/// memory is touched as it is needed and an entry keeps its number for life. Entries in the
/// buckets' own positions would save a page at each lookup and a tenth of the time, but not hold
/// `capacity`.
///
/// Entry is trivially copyable, with a first member `key` of type Key<N>. The table holds exactly
/// `capacity` entries, whatever the hash function does.
template <class Entry>
class ChoiceTable {
  struct Ignore {
    void operator()(const auto&... /*arguments*/) const {}
  };

 public:
  using KeyType = decltype(Entry::key);
  static constexpr std::uint32_t none = detail::BucketIndex::none;
  static constexpr unsigned max_choices = detail::max_choices;
  static constexpr std::uint32_t max_capacity = std::uint32_t{1} << 26;

  using Probe = detail::Probe;

  /// Where an entry went when it was inserted.
  struct Place {
    std::uint32_t bucket : 24;
    std::uint32_t choice : 2;
    std::uint32_t load : 6;  ///< of the bucket just after, at most 63; 0 in a free entry
  };

  ChoiceTable(std::uint32_t capacity, unsigned choices, Family family, RandomSource& random)
      : capacity_(checked(capacity)),
        choices_(choices),
        index_(capacity),
        entries_(capacity),
        places_(capacity) {
    if (choices < 1 || choices > max_choices) throw std::invalid_argument("choices must be 1 to 4");
    for (unsigned i = 0; i < choices; i += 2) hashes_.emplace_back(family, random);
  }

  std::uint32_t size() const { return size_; }
  std::uint32_t capacity() const { return capacity_; }
  bool full() const { return size_ == capacity_; }
  unsigned choices() const { return choices_; }
  const LoadHistogram& bucket_loads() const { return index_.loads(); }
  Entry& operator[](std::uint32_t entry) { return entries_[entry]; }
  const Entry& operator[](std::uint32_t entry) const { return entries_[entry]; }
  Place place(std::uint32_t entry) const { return places_[entry]; }

  /// Entry numbers in use lie below this.
  std::uint32_t high_water() const { return high_water_; }
  bool in_use(std::uint32_t entry) const { return places_[entry].load != 0; }

  Probe probe(const KeyType& key) const {
    return choices_ <= 2 ? lookup<2>().aim(hashes_[0](key), 0)
                         : lookup<4>().aim(hashes_[0](key), hashes_[1](key));
  }

  /// The number of the key's entry, or `none`.
  std::uint32_t find(const KeyType& key, const Probe& probe) const {
    for (unsigned choice = 0; choice < choices_; ++choice) {
      const std::uint32_t entry = index_.find(probe.buckets[choice], probe.hash, [&](auto other) {
        return entries_[other].key == key;
      });
      if (entry != none) return entry;
    }
    return none;
  }
  std::uint32_t find(const KeyType& key) const { return find(key, probe(key)); }

  /// Adds a key that is absent, and leaves the rest of its entry for the caller to set.
  /// Returns `none` when the table is full.
  std::uint32_t insert(const KeyType& key, const Probe& probe) {
    if (full()) return none;
    std::uint32_t entry = free_list_;
    if (entry == none) {
      entry = high_water_++;
      prefetch_entry(entries_[std::min(entry + 4, capacity_ - 1)]);
    } else {
      std::memcpy(&free_list_, &entries_[entry], sizeof free_list_);
      if (free_list_ != none) prefetch_entry(entries_[free_list_]);
    }
    ++size_;
    entries_[entry].key = key;
    link(entry, probe);
    return entry;
  }
  std::uint32_t insert(const KeyType& key) { return insert(key, probe(key)); }

  void erase(std::uint32_t entry) {
    index_.remove(places_[entry].bucket, entry);
    places_[entry].load = 0;
    std::memcpy(static_cast<void*>(&entries_[entry]), &free_list_, sizeof free_list_);
    free_list_ = entry;
    --size_;
    erased_in_run_ = true;
  }

  /// Starts to load the buckets that `find` will read.
  void prefetch(const Probe& probe) const {
    for (unsigned choice = 0; choice < choices_; ++choice) {
      prefetch_line(&index_[probe.buckets[choice]]);
    }
  }

  /// Starts to load what `erase` and a read of the entry will need.
  void prefetch(std::uint32_t entry) const {
    prefetch_entry(entries_[entry]);
    prefetch_line(&index_[places_[entry].bucket]);
  }

  /// Calls `visit(entry)` for the residents of a key's buckets, leaving out overflow chains.
  template <class Visit>
  void for_each_neighbour(const Probe& probe, Visit visit) const {
    for (unsigned choice = 0; choice < choices_; ++choice) {
      for (const std::uint32_t slot : index_[probe.buckets[choice]].slots) {
        if (slot != 0) visit(index_.format().entry(slot));
      }
    }
  }

  /// Looks up each item's `key`, with cache misses overlapped, and calls in order
  /// `visit(item, entry or none, probe)`, which may insert and erase. So that the caller can
  /// prefetch too, `expect_miss(item, probe)` runs up to 256 items ahead for keys that look absent,
  /// and `expect(item, entry)` for every item, with the likely entry, or entry 0 if there is none.
  /// `expect_miss` may take the probe alone.
  template <class Item, class Visit, class ExpectMiss = Ignore, class Expect = Ignore>
  void find_burst(std::span<const Item> items, Visit visit, ExpectMiss expect_miss = {},
                  Expect expect = {}) {
    for (std::size_t done = 0; done < items.size(); done += run_length) {
      const auto run = items.subspan(done, std::min(run_length, items.size() - done));
      if (choices_ <= 2) {
        find_run<2>(run, visit, expect_miss, expect);
      } else {
        find_run<4>(run, visit, expect_miss, expect);
      }
    }
  }

  /// Raises the capacity and rebuilds the buckets; entries keep their numbers. Takes time in
  /// proportion to the size. Throws std::bad_alloc and leaves the table as it was.
  void grow(std::uint32_t capacity) {
    if (checked(capacity) <= capacity_) return;
    detail::BucketIndex larger(capacity);
    // Where relinking will reach most pages anyway.
    if (size() >= capacity / 256) larger.prefault_first_buckets();
    entries_.grow(capacity);
    places_.grow(capacity);
    index_ = std::move(larger);
    capacity_ = capacity;
    if (choices_ <= 2) {
      relink(lookup<2>());
    } else {
      relink(lookup<4>());
    }
  }

  void prefault() {
    index_.prefault();
    entries_.prefault();
    places_.prefault();
  }

  /// Memory once every entry has been used, with no bucket overflowing.
  static constexpr std::uint64_t bytes_for(std::uint32_t capacity) {
    return (std::uint64_t{capacity} * (sizeof(Entry) + sizeof(Place))) +
           detail::BucketIndex::bytes_for(capacity);
  }

 private:
  static_assert(sizeof(Entry) >= sizeof(std::uint32_t), "a free entry holds the next one's number");
  static constexpr std::size_t run_length = detail::RunLookup<2>::length;

  template <unsigned Width>
  using Lookup = detail::Lookup<Width>;
  template <unsigned Width>
  using RunLookup = detail::RunLookup<Width>;

  static std::uint32_t checked(std::uint32_t capacity) {
    if (capacity < 1 || capacity > max_capacity) {
      throw std::invalid_argument("capacity must be 1 to 2^26");
    }
    return capacity;
  }

  template <unsigned Width>
  Lookup<Width> lookup() const {
    return {&index_[0], index_.count(), choices_ == Width ? 1U : 0U, index_.format()};
  }

  [[gnu::always_inline]] static void prefetch_entry(const Entry& entry) {
    const auto* bytes = reinterpret_cast<const char*>(&entry);
    prefetch_line(bytes);
    if constexpr (sizeof(Entry) > 64 && sizeof(Entry) < 128) prefetch_line(bytes + 64);
    if constexpr (64 % sizeof(Entry) != 0) prefetch_line(bytes + sizeof(Entry) - 1);
  }

  // Each stage takes the whole run: hash; fetch the buckets; match tags and fetch the entries;
  // confirm. Prefetches get loops of their own: one that misses the TLB holds its place in the
  // CPU's window, and other work between them would leave room for only a few. Stages that take
  // turns in batches of 32 are 5% slower, and key by key 20% or more. Runs of 1,024 and other
  // prefetch hints gain nothing.
  template <unsigned Width, class Item, class Visit, class ExpectMiss, class Expect>
  void find_run(std::span<const Item> run, Visit& visit, ExpectMiss& expect_miss, Expect& expect) {
    const Lookup<Width> index = lookup<Width>();
    const Entry* const entries = entries_.data();
    RunLookup<Width> lookups(index);
    aim(lookups, run);
    for (std::size_t begin = 0; begin < run.size(); begin += 64) {
      const std::size_t end = std::min(begin + 64, run.size());
      std::uint64_t misses = lookups.guess(begin, end);
#pragma GCC unroll 4
      for (std::size_t i = begin; i < end; ++i)
        prefetch_entry(entries[lookups.guessed_or_first(i)]);
      for (std::size_t i = begin; i < end; ++i) expect(run[i], lookups.guessed_or_first(i));
      for (; misses != 0; misses &= misses - 1) {
        const std::size_t i = begin + static_cast<std::size_t>(std::countr_zero(misses));
        if constexpr (std::is_invocable_v<ExpectMiss&, const Item&, Probe>) {
          expect_miss(run[i], lookups.probe(i));
        } else {
          expect_miss(lookups.probe(i));
        }
      }
    }
    erased_in_run_ = false;
    for (std::size_t i = 0; i < run.size(); ++i) {
      // An earlier item may have inserted this key, or freed the entry, since the guess.
      const std::uint32_t entry = lookups.guessed(i);
      if (entry != none && !erased_in_run_ && entries[entry].key == run[i].key) [[likely]] {
        visit(run[i], entry, lookups.probe(i));
      } else {
        const Probe probe = lookups.probe(i);
        visit(run[i], index.absent(probe) ? none : find(run[i].key, probe), probe);
      }
    }
  }

  template <unsigned Width, class Item>
  void aim(RunLookup<Width>& lookups, std::span<const Item> run) const {
    for (unsigned pair = 0; pair < Width / 2; ++pair) {
      hashes_[pair].burst(&run[0].key, sizeof(Item), run.size(), lookups.hashes(pair));
    }
    lookups.aim(run.size());
  }

  template <unsigned Width>
  void relink(const Lookup<Width>& index) {
    RunLookup<Width> lookups(index);
    for (std::uint32_t first = 0; first < high_water_; first += run_length) {
      const std::span<const Entry> run(&entries_[first],
                                       std::min<std::size_t>(run_length, high_water_ - first));
      aim(lookups, run);
      for (std::uint32_t i = 0; i < run.size(); ++i) {
        if (in_use(first + i)) link(first + i, lookups.probe(i));
      }
    }
  }

  // Ties go to the earliest choice.
  void link(std::uint32_t entry, const Probe& probe) {
    // The least of (load, choice) pairs, packed so that finding it takes no branch.
    std::uint64_t least = ~std::uint64_t{0};
    for (unsigned choice = 0; choice < choices_; ++choice) {
      least = std::min(least, (std::uint64_t{index_.load(probe.buckets[choice])} << 2) | choice);
    }
    const auto best = static_cast<unsigned>(least & 3);
    const auto load = static_cast<std::uint32_t>(least >> 2);
    index_.add(probe.buckets[best], load, probe.hash, entry);
    // Copied whole, since assigning the fields would first read the line.
    const Place place{probe.buckets[best] & 0xffffff, best & 3, std::min(load + 1, 63U) & 63};
    std::memcpy(&places_[entry], &place, sizeof place);
  }

  std::uint32_t capacity_;
  unsigned choices_;
  std::uint32_t size_ = 0;
  std::uint32_t high_water_ = 0;
  std::uint32_t free_list_ = none;
  bool erased_in_run_ = false;
  detail::BucketIndex index_;
  PageArray<Entry> entries_;
  PageArray<Place> places_;
  std::vector<HashFunction<KeyType::size>> hashes_;
};

}  // namespace flowtable
