#pragma once

#include <memory>
#include <vector>

#include "dataplane/inspect/messages/quic.hpp"
#include "dataplane/inspect/work_budget.hpp"

namespace flowtab::inspect {

/// The start of one stream, from pieces that come in any order. Of two copies of a byte the first
/// counts.
class Reassembly {
 public:
  // The most that one TLS record holds (RFC 8446, section 5.1).
  static constexpr std::size_t capacity = 16384;

  void clear();

  /// What lies beyond the capacity is left out.
  void add(std::uint64_t offset, Bytes piece);

  /// As far as there is no hole.
  Bytes start() const { return Bytes(bytes_).first(contiguous_); }
  bool empty() const { return end_ == 0; }

  /// Makes the stream start this many bytes later, or earlier.
  void shift(std::int64_t distance);

  InitialKeys keys;  ///< for QUIC, whose later packets name another connection

 private:
  std::size_t contiguous_;
  std::size_t end_;
  std::array<std::uint8_t, capacity> bytes_;
  std::array<std::uint8_t, capacity> present_;  // from `contiguous_` up to `end_`
};

/// A fixed number of those. When all are taken, those of the account that has most are taken back
/// in turn: a real hello is whole within microseconds, and one that never will be must not keep
/// others out.
class ReassemblyPool {
 public:
  // 32 MiB of address space for each core.
  static constexpr std::uint32_t size = 1024;

  /// 0 is none. A ticket is void once its buffer has been taken back.
  using Ticket = std::uint32_t;

  ReassemblyPool();

  Ticket take(std::uint8_t account);
  Reassembly* find(Ticket ticket);
  /// Taking it back would now cost this account a name.
  void expect_name(Ticket ticket, std::uint8_t account);
  void give_back(Ticket& ticket);

  /// Buffers that were taken back while a name was expected from them.
  const ByAccount& misses() const { return misses_; }

 private:
  struct Slot {
    Ticket ticket;
    std::uint8_t account;
    bool owes_name;
  };

  // Not on huge pages, since most buffers use only their first small one.
  std::unique_ptr<Reassembly[]> buffers_;
  std::vector<Slot> slots_;
  std::vector<std::uint32_t> free_;
  std::uint32_t next_victim_ = 0;
  std::uint32_t issued_ = 0;
  std::array<std::uint32_t, accounts> held_{};
  ByAccount misses_{};
};

}  // namespace flowtab::inspect
