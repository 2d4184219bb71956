#pragma once

#include "dataplane/inspect/name_store.hpp"
#include "dataplane/inspect/reassembly.hpp"

namespace flowtab {

/// Where the inspection of one flow stands. All zeros at its start.
struct Conversation {
  struct Side {
    std::uint32_t start;  ///< the sequence number at which a message may begin
    inspect::ReassemblyPool::Ticket buffer;
    std::uint16_t packets;
    std::uint8_t false_starts;
    bool started : 1;
    bool anchored : 1;   ///< nothing can come before `start`
    bool at_syn : 1;     ///< `start` is that of the stream
    bool searching : 1;  ///< in the middle of a connection, for a segment that starts a message
    bool has_sent : 1;   ///< a payload
    bool done : 1;
  };

  std::array<Side, 2> sides;
  NameStore::Handle names;      ///< from the record's own packets
  NameStore::Handle inherited;  ///< from an earlier record, or from the one-way flow back
  std::uint32_t partner;        ///< where the one-way flow back was last found
  std::uint32_t memo;           ///< for the parser that owns the flow
  std::uint8_t protocol;        ///< its number, from either of those; 0 while there is none
  bool has_begun : 1;           ///< its first packet has had its turn
  bool has_request : 1;         ///< in this record
  bool has_response : 1;
  /// `inherited` has the name of a request that this record's packets answer.
  bool answers_request : 1;

  unsigned open_sides() const { return (sides[0].done ? 0U : 1U) | (sides[1].done ? 0U : 2U); }
};

}  // namespace flowtab
