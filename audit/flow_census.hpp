#pragma once

#include <functional>
#include <map>

#include "audit/flow_total.hpp"
#include "dataplane/meter/key_sample.hpp"
#include "flowtable/filter/bloom_filter.hpp"
#include "flowtable/table/choice_table.hpp"

namespace flowtab::audit {

/// A packet, or a whole flow from a log.
template <std::size_t N>
struct Sighting {
  flowtable::Key<N> key;
  bool against_key;
  std::uint64_t packets;
  std::uint64_t bytes;
  std::uint64_t time;
  std::int64_t clock;
  std::int64_t last_clock;  ///< of its last packet
};

/// The most flows that a table would hold at once, if only the idle timeout ended them. A flow
/// stays up to 1/32 of the timeout too long.
class Occupancy {
 public:
  explicit Occupancy(std::int64_t idle_timeout)
      : tick_(std::max<std::int64_t>(idle_timeout / 32, 1)) {}

  /// `leaves` is the flow's own note, 0 at first.
  void note(std::int64_t& leaves, std::int64_t clock, std::int64_t last_clock) {
    const std::int64_t now = clock / tick_;
    const std::int64_t later = (last_clock == clock ? now : last_clock / tick_) + 33;
    if (later <= leaves) return;
    for (; !leaving_.empty() && leaving_.begin()->first <= now; leaving_.erase(leaving_.begin())) {
      held_ -= leaving_.begin()->second;
    }
    if (const auto present = leaving_.find(leaves); present != leaving_.end()) {
      --present->second;
    } else {
      peak_ = std::max(peak_, ++held_);
    }
    leaves = later;
    ++leaving_[later];
  }

  std::uint64_t peak() const { return peak_; }

 private:
  std::int64_t tick_;
  std::map<std::int64_t, std::uint64_t> leaving_;
  std::uint64_t held_ = 0;
  std::uint64_t peak_ = 0;
};

/// Finds the distinct keys of one IP version in order of first appearance, and counts each one's
/// packets. At `limit` keys it reports them and starts afresh. It keeps the table before, for the
/// peak, and all earlier keys in a Bloom filter. So its memory is bounded, no key is ever new
/// twice, and past the limit a few new ones are missed.
template <std::size_t N>
class FlowCensus {
 public:
  using OnTotal = std::function<void(const FlowTotal&)>;

  FlowCensus(std::uint32_t limit, std::int64_t idle_timeout, OnTotal on_total)
      : limit_(limit),
        on_total_(std::move(on_total)),
        table_(empty_table()),
        occupancy_(idle_timeout) {}

  /// Starts afresh unless this many more keys fit, and says whether it did.
  bool make_room(std::size_t keys) {
    if (table_.size() + keys <= limit_) return false;
    report_totals();
    previous_.reset();
    if (!earlier_) earlier_ = empty_filter();
    for (std::uint32_t entry = 0; entry < table_.size(); ++entry) {
      earlier_->insert(table_[entry].key);
    }
    previous_ = std::make_unique<Table>(std::exchange(table_, empty_table()));
    return true;
  }

  /// The chance that a new key is taken for an earlier one.
  double miss_rate() const { return earlier_ ? std::pow(earlier_->fill(), filter_hashes) : 0; }

  /// Calls `on_new` with those that bring a new key. There must be room for them all.
  template <class OnNew>
  void add(std::span<const Sighting<N>> sightings, OnNew on_new) {
    while (table_.size() + sightings.size() > table_.capacity()) {
      table_.grow(std::min(4 * table_.capacity(), limit_));
    }
    table_.find_burst(
        sightings, [&](const Sighting<N>& seen, std::uint32_t entry, const auto& hashed) {
          if (entry == Table::none) {
            entry = table_.insert(seen.key, hashed);
            const bool returned = earlier_ && earlier_->contains(seen.key);
            table_[entry] = {seen.key, returned, 0, 0, returned ? leaves_of(seen.key) : 0};
            if (!returned) on_new(seen);
          }
          table_[entry].packets += seen.packets;
          table_[entry].bytes += seen.bytes;
          occupancy_.note(table_[entry].leaves, seen.clock, seen.last_clock);
        });
  }

  /// Call once more at the end.
  void report_totals() const {
    FiveTuple tuple{};
    for (std::uint32_t entry = 0; entry < table_.size(); ++entry) {
      const Entry& flow = table_[entry];
      unpack_key(flow.key, tuple);
      on_total_({tuple, flow.packets, flow.bytes, flow.returned});
    }
  }

  std::uint64_t peak_flows() const { return occupancy_.peak(); }

 private:
  struct Entry {
    flowtable::Key<N> key;
    bool returned;
    std::uint64_t packets;
    std::uint64_t bytes;
    std::int64_t leaves;
  };
  using Table = flowtable::ChoiceTable<Entry>;
  using Filter = flowtable::BloomFilter<flowtable::Key<N>, flowtable::IndependentHashes<N>>;

  static constexpr unsigned filter_hashes = 4;

  // 16 bytes for each key of the limit: it misses one key in a million at first, and one in a
  // hundred at twelve times the limit. The seed is fixed, so that a trace always gives one bound.
  std::unique_ptr<Filter> empty_filter() const {
    flowtable::RandomSource random(1);
    return std::make_unique<Filter>(
        flowtable::BloomShape{filter_hashes, 32 * limit_},
        flowtable::IndependentHashes<N>(flowtable::Family::tabulation5, filter_hashes, random));
  }

  // So that a flow which outlives a fresh start is not held twice.
  std::int64_t leaves_of(const flowtable::Key<N>& key) {
    const std::uint32_t entry = previous_->find(key);
    return entry == Table::none ? 0 : (*previous_)[entry].leaves;
  }

  Table empty_table() const {
    flowtable::RandomSource random;
    return Table(std::min(1U << 14, limit_), 2, flowtable::Family::tabulation, random);
  }

  std::uint32_t limit_;
  OnTotal on_total_;
  Table table_;
  std::unique_ptr<Table> previous_;
  std::unique_ptr<Filter> earlier_;
  Occupancy occupancy_;
};

}  // namespace flowtab::audit
