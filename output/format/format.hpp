#pragma once

#include <memory>

#include "output/message.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// What a stream of messages needs besides them. Several threads may use one at once.
class Framing {
 public:
  virtual ~Framing() = default;

  /// What a reader needs before any record: a header, or templates.
  virtual Messages preamble(std::size_t /*max_bytes*/) const { return {}; }

  /// Writes the message's sequence number into it, each time that it gets a place in a stream.
  virtual void stamp(Message& /*message*/) const {}

  /// What a later run needs at the end of a file, to append to it.
  virtual Messages trailer() const { return {}; }
};

/// Turns records into messages.
class Format : public Framing {
 public:
  /// Encodes records from the front, at least one and else about `max_bytes`. Returns how many.
  virtual std::size_t encode(Records records, std::size_t max_bytes, Messages& out) const = 0;
};

/// For a format with a message for each record. `put` writes one, and returns its end.
template <class Put>
std::size_t encode_each(Records records, std::size_t max_bytes, std::size_t longest, Messages& out,
                        Put put) {
  ByteBuffer scratch;
  std::uint8_t* const start = scratch.room_for(longest);
  std::size_t count = 0;
  for (std::size_t bytes = 0; count < records.size() && bytes < max_bytes; ++count) {
    scratch.written_to(put(start, records[count]));
    Message& message = out.emplace_back();
    message.bytes.append(scratch.view());
    message.tally.add(records[count]);
    message.rows = 1;
    bytes += scratch.size();
  }
  return count;
}

/// A format whose files a later run can append to.
class FileFormat : public Format {
 public:
  /// Whether a file that starts so has the layout that this format writes.
  virtual bool has_layout(std::string_view start) const = 0;
  /// Whether the file is whole if its last byte is a newline.
  virtual bool is_lines() const = 0;
  /// Steps over the next part of the file, and says whether the file could end there.
  virtual bool skip_part(ByteSource& file, std::uint32_t& sequence) const = 0;
};

}  // namespace flowtab
