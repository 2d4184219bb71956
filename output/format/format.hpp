#pragma once

#include <memory>

#include "record/flow_record.hpp"
#include "support/byte_buffer.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// Records that were encoded apart from their file.
struct PackedRecords {
  ByteBuffer bytes;
  Tally tally;
  std::uint32_t data_records = 0;  ///< for IPFIX's sequence numbers
};

/// A file format for records.
class FileEncoder {
 public:
  virtual ~FileEncoder() = default;

  /// What each file starts with, even one with no record.
  virtual void start_file(ByteBuffer& out) = 0;
  virtual void encode(Records records, ByteBuffer& out) = 0;

  /// Another encoder of this layout, to `pack` on another thread.
  virtual std::unique_ptr<FileEncoder> make_packer() const = 0;
  virtual void pack(Records records, PackedRecords& out) {
    out.bytes.clear();
    encode(records, out.bytes);
    out.tally = tally_of(records);
  }
  /// Makes packed records the next in this encoder's file.
  virtual void place(PackedRecords& /*packed*/) {}

  // For a file that a later run may append to.

  /// What a later run needs at the end of the file.
  virtual void pause_file(ByteBuffer& /*out*/) {}
  /// Whether a file that starts so has the layout that this encoder writes.
  virtual bool has_layout(std::string_view start) const = 0;
  /// Whether the file is whole if its last byte is a newline.
  virtual bool is_lines() const = 0;
  /// Steps over the next part of the file, and says whether the file could end there.
  virtual bool skip_part(ByteSource& file) = 0;
  /// Goes on after the last part that was skipped.
  virtual void resume_file() {}
};

}  // namespace flowtab
