#include "dataplane/connections/tracker.hpp"

#include "dataplane/connections/connection_table.hpp"

namespace flowtab::zeek {

static_assert(timeout::nanoseconds(timeout::interactive) == Tracker::longest_timeout);
static_assert(sizeof(Connection) + 16 <= 320, "an IPv4 connection takes five cache lines");

struct Tracker::State {
  template <std::size_t N>
  using Table = std::optional<ConnectionTable<N>>;

  State(const MeterOptions& options, RowRing& ring) : rows(ring), follower(options, ring) {
    // No row depends on these tables' hash functions, so they need not follow --seed.
    flowtable::RandomSource kernel;
    auto& [ipv4, ipv6, ipv4_networks, ipv6_networks] = tables;
    if (options.separate_networks) {
      ipv4_networks.emplace(options, follower, rows, kernel);
      ipv6_networks.emplace(options, follower, rows, kernel);
    } else {
      ipv4.emplace(options, follower, rows, kernel);
      ipv6.emplace(options, follower, rows, kernel);
    }
  }

  template <class Visit>
  void for_each_table(Visit visit) {
    std::apply([&](auto&... table) { ((table ? visit(*table) : void()), ...); }, tables);
  }

  RowRing& rows;
  Follower follower;
  PerKeySize<Table> tables;
};

Tracker::Tracker(const MeterOptions& options, RowRing& rows)
    : state_(std::make_unique<State>(options, rows)) {
  if (options.prefault) rows.prefault();
}

Tracker::~Tracker() = default;

void Tracker::track(const PacketBatch& batch) {
  batch.for_each_list(
      [&]<std::size_t N>(std::span<const Packet<N>> packets, const PacketDetail* details) {
        if (auto& table = std::get<State::Table<N>>(state_->tables)) table->track(packets, details);
      });
  state_->rows.publish();
}

bool Tracker::expire(std::int64_t now) {
  // Connections that wait in the table lose nothing; rows that find the ring full would.
  if (!state_->rows.has_slack()) return false;
  bool more = false;
  state_->for_each_table([&](auto& table) { more |= table.expire(now); });
  state_->rows.publish();
  return more;
}

void Tracker::flush(std::int64_t now) {
  state_->rows.set_patient(true);
  state_->for_each_table([&](auto& table) { table.flush(now); });
  state_->rows.publish();
}

ConnectionStats Tracker::stats() const {
  ConnectionStats stats;
  state_->for_each_table([&](const auto& table) { table.add_to(stats); });
  return stats;
}

}  // namespace flowtab::zeek
