#pragma once

#include "dataplane/export/byte_buffer.hpp"
#include "dataplane/record/flow_record.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// A file format for records.
class FileEncoder {
 public:
  virtual ~FileEncoder() = default;

  /// What each file starts with, even one with no record.
  virtual void start_file(ByteBuffer& out) = 0;
  virtual void encode(Records records, ByteBuffer& out) = 0;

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
