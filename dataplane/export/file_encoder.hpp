#pragma once

#include <span>

#include "dataplane/export/byte_buffer.hpp"
#include "dataplane/meter/flow_record.hpp"

namespace flowtab {

using Records = std::span<const FlowRecord>;

/// A file format for records.
class FileEncoder {
 public:
  virtual ~FileEncoder() = default;

  /// What each file starts with, even one with no record.
  virtual void start_file(ByteBuffer& out) = 0;
  virtual void encode(Records records, ByteBuffer& out) = 0;
};

}  // namespace flowtab
