#pragma once

// What the readers of one core share, and what each is given with a packet.

#include "dataplane/connections/row_ring.hpp"
#include "dataplane/inspect/reassembly.hpp"
#include "dataplane/inspect/work_budget.hpp"
#include "dataplane/sessions/answer_list.hpp"
#include "dataplane/sessions/piece.hpp"
#include "record/zeek/services.hpp"

namespace flowtab::zeek {

/// Each has its fair share of the time, so a flood of one kind costs only rows of that kind.
enum class Account : std::uint8_t { dns, http, tls, quic };

struct Workspace {
  Workspace(RowRing& ring, std::size_t memory_limit, bool is_live)
      : rows(ring), memory(memory_limit), live(is_live) {}

  RowRing& rows;
  SessionMemory memory;
  bool live;
  inspect::WorkBudget work;
  std::array<std::int64_t, 4> unpaid{};  ///< nanoseconds, for each Account
  AnswerList answers;
  std::array<std::uint8_t, inspect::Reassembly::capacity> scratch;
};

struct Turn {
  Workspace& shared;
  const ConnectionId& id;
  Services& services;
  std::uint64_t time;
  std::int64_t clock;
  std::uint64_t acknowledged = 0;  ///< of the other side's stream, by the side that is being read

  /// Whether there is time and memory to read one more payload.
  bool may_read(Account account) const {
    if (!shared.memory.has_room()) return false;
    if (!shared.live) return true;
    constexpr std::int64_t for_any_payload = 50;
    std::int64_t& unpaid = shared.unpaid[static_cast<std::size_t>(account)];
    if (!shared.work.try_to_spend(static_cast<std::uint8_t>(account), unpaid + for_any_payload,
                                  clock))
      return false;
    unpaid = 0;
    return true;
  }

  /// An estimate of work done, which the account pays when it next asks.
  void spend(Account account, std::size_t nanoseconds) const {
    shared.unpaid[static_cast<std::size_t>(account)] += static_cast<std::int64_t>(nanoseconds);
  }
};

inline SessionMemory::Owned<inspect::Reassembly> new_reassembly(const Turn& turn) {
  auto* buffer = turn.shared.memory.make<inspect::Reassembly>();
  buffer->clear();
  return {buffer, {&turn.shared.memory}};
}

}  // namespace flowtab::zeek
