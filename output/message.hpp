#pragma once

#include <deque>

#include "record/flow_record.hpp"
#include "support/byte_buffer.hpp"

namespace flowtab {

/// What a format makes and a sink moves. It arrives whole or not at all.
struct Message {
  ByteBuffer bytes;
  Tally tally;
  std::uint32_t rows = 0;      ///< the records in it, with a sum as one
  std::uint32_t sequence = 0;  ///< its place in the stream, for formats that number theirs
  std::uint32_t sequence_step = 0;
  bool is_preamble = false;
  bool is_packed = false;  ///< compressed already, by Sink::prepare
};

using Messages = std::deque<Message>;

}  // namespace flowtab
