#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "flowtable/memory/page_array.hpp"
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
};

/// Holds the records with the most bytes. A hash decides among equals, so that what is held of a
/// flood is a sample of all of it, and does not depend on the order of the records.
class LargestRecords {
 public:
  LargestRecords(std::size_t capacity, bool biflow);

  /// For several threads at once. Only the records that may stay are handled under a lock.
  void add(Records records);

  /// In no order. Nothing may be added afterwards.
  std::span<const HeldRecord> finish();

  /// Of the server, by the record's place in what `finish` gave.
  std::string_view name_at(std::size_t place) const {
    return names_.empty() ? std::string_view() : names_[place];
  }

  bool biflow() const { return biflow_; }

  /// Labels, countries and apps, of which the run's tables have a bounded number.
  const Dictionary& words() const { return words_; }

 private:
  struct Rank {
    std::uint64_t bytes;
    std::uint32_t hash;

    bool operator>(const Rank& other) const {
      return bytes != other.bytes ? bytes > other.bytes : hash > other.hash;
    }
  };

  std::optional<Rank> least() const;
  void hold(const FlowRecord& record);
  void hold_details(const FlowRecord& record, std::size_t place);
  void drop_surplus();

  std::size_t capacity_;
  bool biflow_;
  mutable std::mutex mutex_;
  // Half as many again are held, and then the surplus goes at once. A heap would miss the cache
  // several times for each record.
  flowtable::PageArray<HeldRecord> held_;
  std::vector<Rank> ranks_;         // of each that is held
  std::vector<std::string> names_;  // the same, but empty until a record has one
  std::optional<Rank> least_;       // that stayed when the last surplus went
  std::vector<std::uint64_t> scratch_;
  Dictionary words_;
};

}  // namespace flowtab::report
