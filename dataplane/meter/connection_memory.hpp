#pragma once

#include "dataplane/decode/frame.hpp"
#include "dataplane/decode/packet.hpp"
#include "dataplane/inspect/inspector.hpp"
#include "flowtable/table/choice_table.hpp"

namespace flowtab {

/// The names of connections whose flows have ended, for their records after a pause.
template <std::size_t N>
class ConnectionMemory {
 public:
  /// For each core and IP version.
  static constexpr std::uint32_t most_connections = 1 << 18;

  /// TCP's keep-alives come every two hours (RFC 1122, section 4.2.3.6).
  static constexpr std::int64_t tcp_span = std::int64_t{135} * 60 * ns_per_second;
  /// Longer than NATs keep UDP's ports (RFC 4787, section 4.3), and than QUIC servers wait.
  static constexpr std::int64_t udp_span = std::int64_t{15} * 60 * ns_per_second;
  /// What is sent again after a close comes within TIME-WAIT.
  static constexpr std::int64_t closed_span = 60 * ns_per_second;

  struct Entry {
    flowtable::Key<N> key;
    std::uint8_t protocol;  ///< 0 once the connection is closed
    NameStore::Handle names;
    std::uint64_t last_time;
    std::int64_t seen;  ///< on the packets' clock

    std::int64_t span() const {
      if (protocol == 0) return closed_span;
      return proto_of(key) == ip_proto::tcp ? tcp_span : udp_span;
    }
  };

  ConnectionMemory(Inspector& inspector, bool grows, flowtable::RandomSource& random,
                   std::uint32_t most = most_connections)
      : inspector_(inspector),
        most_(most),
        table_(grows ? std::min(most, 1U << 12) : most, 1, flowtable::Family::tabulation, random) {}

  /// Takes over the handle. The key must be absent, as it is after `take`.
  void keep(const Entry& entry, std::int64_t now) {
    for (int step = 0; step < 2 && table_.size() != 0; ++step) {
      const std::uint32_t at = advance();
      if (table_.in_use(at) && now - table_[at].seen >= table_[at].span()) drop(at);
    }
    if (table_.full() && table_.capacity() < most_) {
      table_.grow(std::min(4 * table_.capacity(), most_));
    }
    if (table_.full()) make_room();
    table_[table_.insert(entry.key)] = entry;
    ++held_[entry.protocol];
  }

  bool empty() const { return table_.size() == 0; }

  /// Calls `inherit(packet, names)` for each packet whose connection had names. It must release
  /// them.
  template <class Inherit>
  void take(std::span<const Packet<N>> packets, Inherit inherit) {
    table_.find_burst(packets,
                      [&](const Packet<N>& packet, std::uint32_t at, const auto& /*probe*/) {
                        if (at == Table::none) return;
                        const NameStore::Handle names =
                            is_recent(table_[at], packet) ? std::exchange(table_[at].names, 0) : 0;
                        drop(at);
                        if (names != 0) inherit(packet, names);
                      });
  }

  /// Connections that were still open when they had to make room.
  std::uint64_t forgotten() const { return forgotten_; }

 private:
  using Table = flowtable::ChoiceTable<Entry>;

  // A replay's clock shortens long gaps, so the timestamps count too.
  static bool is_recent(const Entry& entry, const Packet<N>& packet) {
    const std::uint64_t gap =
        std::max(packet.time, entry.last_time) - std::min(packet.time, entry.last_time);
    return packet.clock - entry.seen < entry.span() &&
           gap < static_cast<std::uint64_t>(entry.span());
  }

  std::uint32_t advance() { return hand_ = hand_ + 1 < table_.high_water() ? hand_ + 1 : 0; }

  void drop(std::uint32_t at) {
    inspector_.release(table_[at].names);
    --held_[table_[at].protocol];
    table_.erase(at);
  }

  // Of the next few: a closed one, else one of the protocol that has most, so that a flood
  // displaces its own kind.
  void make_room() {
    const auto weight = [&](std::uint32_t at) {
      return table_[at].protocol == 0 ? UINT32_MAX : held_[table_[at].protocol];
    };
    std::uint32_t victim = advance();
    const std::uint32_t most_held = std::ranges::max(held_);
    for (int step = 0; step < 256 && weight(victim) < most_held; ++step) {
      if (const std::uint32_t at = advance(); weight(at) > weight(victim)) victim = at;
    }
    forgotten_ += table_[victim].protocol != 0 ? 1U : 0U;
    drop(victim);
  }

  Inspector& inspector_;
  std::uint32_t most_;
  Table table_;
  std::uint32_t hand_ = 0;
  std::array<std::uint32_t, inspect::accounts> held_{};  // by protocol
  std::uint64_t forgotten_ = 0;
};

}  // namespace flowtab
