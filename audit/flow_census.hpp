#pragma once

#include <functional>

#include "dataplane/meter/key_sample.hpp"
#include "flowtable/table/choice_table.hpp"

namespace flowtab::audit {

/// Finds the distinct keys of one IP version exactly, in order of first appearance, and counts each
/// one's packets. At `limit` keys it reports them and starts afresh, which bounds its memory.
template <std::size_t N>
class FlowCensus {
 public:
  using OnTotal = std::function<void(const FiveTuple&, std::uint64_t packets)>;

  FlowCensus(std::uint32_t limit, OnTotal on_total)
      : limit_(limit), on_total_(std::move(on_total)), table_(empty_table()) {}

  /// Appends the packets that bring a new key to `fresh`. At most `limit` packets at a time.
  void add(std::span<const Packet<N>> packets, std::vector<NewFlow>& fresh) {
    if (table_.size() + packets.size() > limit_) {
      report_totals();
      table_ = empty_table();
      ++restarts_;
    }
    while (table_.size() + packets.size() > table_.capacity()) {
      table_.grow(std::min(4 * table_.capacity(), limit_));
    }
    table_.find_burst(
        packets, [&](const Packet<N>& packet, std::uint32_t entry, const auto& probe) {
          if (entry == Table::none) {
            entry = table_.insert(packet.key, probe);
            table_[entry].packets = 0;
            unpack_key(packet.key, fresh.emplace_back(NewFlow{{}, packet.time}).tuple);
          }
          ++table_[entry].packets;
        });
  }

  /// Call once more at the end.
  void report_totals() const {
    FiveTuple tuple{};
    for (std::uint32_t entry = 0; entry < table_.size(); ++entry) {
      unpack_key(table_[entry].key, tuple);
      on_total_(tuple, table_[entry].packets);
    }
  }

  unsigned restarts() const { return restarts_; }

 private:
  struct Entry {
    flowtable::Key<N> key;
    std::uint64_t packets;
  };
  using Table = flowtable::ChoiceTable<Entry>;

  Table empty_table() const {
    flowtable::RandomSource random;
    return Table(std::min(1U << 14, limit_), 2, flowtable::Family::tabulation, random);
  }

  std::uint32_t limit_;
  OnTotal on_total_;
  Table table_;
  unsigned restarts_ = 0;
};

}  // namespace flowtab::audit
