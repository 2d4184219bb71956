#pragma once

#include <vector>

#include "record/flow_record.hpp"
#include "report/explorer/dictionary.hpp"

namespace flowtab::report {

/// What the explorer shows of a record. In each pair, 0 is the source's side.
struct HeldRecord {
  struct End {
    std::uint32_t label;  ///< among the words, as is the country
    std::uint32_t country;
    std::uint32_t asn;
  };

  FiveTuple tuple;
  std::uint16_t service_port;
  std::uint8_t tcp_flags;  ///< of both ends
  EndReason end_reason;
  Direction direction;
  bool name_is_resolved;
  std::array<std::uint8_t, 2> round_trips;  ///< to the client and the server: the class plus 1
  std::array<std::uint64_t, 2> packets;
  std::array<std::uint64_t, 2> bytes;
  std::uint64_t first_time;
  std::uint64_t last_time;
  std::array<End, 2> ends;
  std::uint32_t app;  ///< among the words
  std::string name;
};

/// Holds the records with the most bytes. A hash decides among equals, so that what is held of a
/// flood is a sample of all of it, and does not depend on the order of the records.
class LargestRecords {
 public:
  LargestRecords(std::size_t capacity, bool biflow);

  void add(Records records);

  /// By their first times. Nothing may be added afterwards.
  std::vector<HeldRecord> take();

  bool biflow() const { return biflow_; }

  /// Labels, countries and apps, of which the run's tables have a bounded number.
  const Dictionary& words() const { return words_; }

 private:
  struct Rank {
    std::uint64_t bytes;
    std::uint32_t hash;
    std::uint32_t slot;

    bool operator>(const Rank& other) const {
      return bytes != other.bytes ? bytes > other.bytes : hash > other.hash;
    }
  };

  void hold(const FlowRecord& record, HeldRecord& held);

  std::size_t capacity_;
  bool biflow_;
  std::vector<HeldRecord> held_;
  std::vector<Rank> ranks_;  // once it is full, a heap with the least on top
  Dictionary words_;
};

}  // namespace flowtab::report
