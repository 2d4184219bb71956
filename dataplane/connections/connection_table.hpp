#pragma once

#include "dataplane/connections/connection_stats.hpp"
#include "dataplane/connections/follower.hpp"
#include "dataplane/meter/timer_wheel.hpp"
#include "flowtable/table/choice_table.hpp"
#include "support/page_warmer.hpp"

namespace flowtab::zeek {

/// The open connections of one key size on one core. As with flows, a connection's end follows from
/// its packets alone, and expiry only finds it sooner.
template <std::size_t N>
class ConnectionTable {
 public:
  ConnectionTable(const MeterOptions& options, Follower& follower, RowRing& rows,
                  flowtable::RandomSource& random)
      : follower_(follower),
        rows_(rows),
        most_(options.grows ? std::max(options.capacity / 4, 1U) : options.capacity),
        table_(options.grows ? std::min(first_capacity, most_) : most_, 2, options.family, random),
        wheel_(table_.capacity()),
        warm_from_(options.has_spare_cpu ? entries_per_huge_page / 2 : UINT32_MAX) {
    if (!options.prefault) return;
    table_.prefault();
    wheel_.prefault();
  }

  void track(std::span<const Packet<N>> packets, const PacketDetail* details) {
    grow_for(packets.size());
    for (std::size_t done = 0; done < packets.size(); done += run_length) {
      track_run(packets.subspan(done, std::min(run_length, packets.size() - done)), details + done);
    }
    if (table_.high_water() > warm_from_) warm_entries();
  }

  /// Checks a bounded number of connections whose time may have come. True when more are waiting.
  bool expire(std::int64_t now) {
    std::array<std::uint32_t, 64> entries;
    const auto due = std::span(entries).first(wheel_.take_due(now, entries));
    for (const std::uint32_t entry : due) {
      table_.prefetch(entry);
      prefetch_middle(entry, sizeof(Entry));
    }
    for (const std::uint32_t entry : due) {
      auto& [key, connection] = table_[entry];
      if (follower_.catch_up(connection, KeyView(key), now)) {
        remove(entry, now);
      } else {
        wheel_.file(entry, connection.next_event(), now);
      }
    }
    return wheel_.may_be_due(now);
  }

  /// Ends every connection. The table is of no further use.
  void flush(std::int64_t now) {
    for (std::uint32_t entry = 0; entry < table_.high_water(); ++entry) {
      if (!table_.in_use(entry)) continue;
      auto& [key, connection] = table_[entry];
      follower_.catch_up(connection, KeyView(key), now);
      follower_.end(connection, KeyView(key), now);
    }
    flushed_ = true;
  }

  void add_to(ConnectionStats& stats) const {
    stats.capacity += table_.capacity();
    stats.open += flushed_ ? 0 : table_.size();
    stats.cut_short += cut_short_;
    stats.untracked_packets += untracked_packets_;
  }

 private:
  struct Entry {
    flowtable::Key<N> key;
    Connection connection;
  };
  using Table = flowtable::ChoiceTable<Entry>;
  using Probe = typename Table::Probe;

  struct Lookup {
    flowtable::Key<N> key;
    unsigned sender;
    std::uint32_t entry;
    Probe probe;
  };

  static constexpr std::uint32_t first_capacity = 1 << 10;
  static constexpr std::size_t run_length = 64;
  static constexpr std::uint32_t entries_per_huge_page = (2 << 20) / sizeof(Entry);

  // New connections take the entries in order, so the pages that they will need are known.
  void warm_entries() {
    const std::uint32_t first = table_.high_water() + (entries_per_huge_page / 2);
    if (first < table_.capacity()) {
      const std::uint32_t count = std::min(3 * entries_per_huge_page, table_.capacity() - first);
      warm_pages(&table_[first], count * sizeof(Entry));
    }
    warm_from_ = table_.high_water() + entries_per_huge_page;
  }

  // The table fetches an entry's first and last cache lines.
  void prefetch_middle(std::uint32_t entry, std::size_t end) const {
    const auto* bytes = reinterpret_cast<const char*>(&table_[entry]);
    for (std::size_t at = 64; at < end; at += 64) __builtin_prefetch(bytes + at, 1);
  }

  void prefetch_for_analysers(std::uint32_t entry, const PacketDetail& detail) const {
    if (detail.captured == 0) return;
    if (entry != Table::none) {
      const SessionState& session = table_[entry].connection.session;
      if (!session.wants_packets()) return;
      Sessions::prefetch(session);
    }
    __builtin_prefetch(detail.payload);
  }

  // All of a run is looked up first, so that its connections load side by side.
  void track_run(std::span<const Packet<N>> packets, const PacketDetail* details) {
    std::array<Lookup, run_length> lookups;
    for (std::size_t i = 0; i < packets.size(); ++i) {
      lookups[i].key = packets[i].key;
      lookups[i].sender = to_connection_key(lookups[i].key, packets[i].against_key);
    }
    std::size_t found = 0;
    table_.find_burst(std::span<const Lookup>(lookups).first(packets.size()),
                      [&](const Lookup& /*lookup*/, std::uint32_t entry, const Probe& probe) {
                        lookups[found].entry = entry;
                        lookups[found++].probe = probe;
                        if (entry != Table::none) prefetch_middle(entry, sizeof(Entry) - 128);
                      });
    removed_in_run_ = false;
    for (std::size_t i = 0; i < packets.size(); ++i) {
      if (const std::size_t ahead = i + 6; ahead < packets.size()) {
        prefetch_for_analysers(lookups[ahead].entry, details[ahead]);
      }
      const HeaderFacts headers = details[i].headers;
      if (headers.unreadable || packets[i].bytes < headers.size()) [[unlikely]] {
        continue;
      }
      Lookup& lookup = lookups[i];
      if (lookup.entry == Table::none || removed_in_run_) {
        lookup.entry = table_.find(lookup.key, lookup.probe);
      }
      const Arrival packet = arrival_of(lookup.key, lookup.sender, packets[i], details[i]);
      if (lookup.entry != Table::none) {
        update(lookup.entry, packet);
      } else if (!headers.later_fragment) {
        admit(lookup, packet);
      }
    }
  }

  void update(std::uint32_t entry, const Arrival& packet) {
    Connection& connection = table_[entry].connection;
    const std::int64_t next_event = connection.next_event();
    if ((packet.clock >= next_event && follower_.catch_up(connection, packet.key, packet.clock)) ||
        (packet.has(tcp_flag::syn) && opens_another(connection, packet))) [[unlikely]] {
      if (packet.headers.later_fragment) return;
      follower_.end(connection, packet.key, packet.clock);
      follower_.begin(connection, packet);
    } else {
      follower_.follow(connection, packet);
    }
    if (connection.next_event() >= next_event) return;
    wheel_.unfile(entry);
    wheel_.file(entry, connection.next_event(), packet.clock);
  }

  [[gnu::noinline]] void admit(const Lookup& lookup, const Arrival& packet) {
    if (table_.full() && wheel_.may_be_due(packet.clock)) expire(packet.clock);
    if (table_.full() && !make_room(lookup.probe, packet.clock)) {
      turn_away(lookup.probe.hash);
      return;
    }
    const std::uint32_t entry = table_.insert(lookup.key, lookup.probe);
    Connection& connection = table_[entry].connection;
    follower_.begin(connection, packet);
    wheel_.file(entry, connection.next_event(), packet.clock);
  }

  // A flood's connections have one packet each, and perhaps its answer. The oldest of a few is
  // unlikely to go on, so its row is what it would have been. A closed connection's row is
  // complete.
  bool make_room(const Probe& probe, std::int64_t now) {
    std::array<std::uint32_t, 16> neighbours;
    std::size_t count = 0;
    table_.for_each_neighbour(probe, [&](std::uint32_t entry) { neighbours[count++] = entry; });
    std::uint32_t oldest = Table::none;
    for (std::size_t first = 0; first < count && oldest == Table::none; first += 4) {
      oldest = oldest_to_spare(std::span(neighbours).subspan(first, std::min(count - first, 4UL)));
    }
    if (oldest == Table::none) return false;
    table_.prefetch(oldest);
    prefetch_middle(oldest, sizeof(Entry));
    wheel_.unfile(oldest);
    remove(oldest, now);
    ++cut_short_;
    return true;
  }

  std::uint32_t oldest_to_spare(std::span<const std::uint32_t> entries) const {
    for (const std::uint32_t entry : entries) {
      __builtin_prefetch(&table_[entry].connection.quiet_limit);
    }
    std::uint32_t oldest = Table::none;
    std::int64_t seen = Connection::never;
    for (const std::uint32_t entry : entries) {
      const Connection& each = table_[entry].connection;
      if (!each.may_be_cut_short() || each.seen >= seen) continue;
      oldest = entry;
      seen = each.seen;
    }
    return oldest;
  }

  // One lost row for each connection, as far as a short memory of their hashes can tell.
  void turn_away(std::uint64_t hash) {
    ++untracked_packets_;
    const std::uint32_t tag = flowtable::half(hash, 1) | 1;
    if (std::exchange(turned_away_[hash % turned_away_.size()], tag) != tag) {
      rows_.count_lost(Log::conn);
    }
  }

  void remove(std::uint32_t entry, std::int64_t now) {
    follower_.end(table_[entry].connection, KeyView(table_[entry].key), now);
    table_.erase(entry);
    removed_in_run_ = true;
  }

  void grow_for(std::size_t packets) {
    while (table_.size() + packets > table_.capacity() && table_.capacity() < most_) {
      const std::uint32_t capacity = std::min(table_.capacity() * 4, most_);
      try {
        wheel_.grow(capacity);
        table_.grow(capacity);
      } catch (const std::bad_alloc&) {
        most_ = table_.capacity();
      }
    }
  }

  Follower& follower_;
  RowRing& rows_;
  std::uint32_t most_;  // a growing table stops sooner than the flows', whose entries are smaller
  Table table_;
  TimerWheel wheel_;
  std::uint32_t warm_from_;
  flowtable::PageArray<std::uint32_t> turned_away_{1 << 16};
  std::uint64_t cut_short_ = 0;
  std::uint64_t untracked_packets_ = 0;
  bool removed_in_run_ = false;
  bool flushed_ = false;
};

}  // namespace flowtab::zeek
