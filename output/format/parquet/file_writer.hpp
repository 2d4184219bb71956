#pragma once

#include "output/format/parquet/chunk_writer.hpp"

namespace flowtab::parquet {

/// Encodes what follows the magic at a file's start: row groups, and a footer that lists them.
class FileWriter {
 public:
  explicit FileWriter(Columns columns) : columns_(std::move(columns)) {}

  /// Forgets the row groups so far.
  void begin_file();

  /// Appends a row group made of these batches, which must not be none.
  void put_row_group(const Messages& batches, ByteBuffer& out);

  /// Appends the end of a file that has the row groups so far. More may follow in its place.
  void put_footer(ByteBuffer& out) const;

  std::size_t row_groups() const { return row_groups_; }

 private:
  Columns columns_;
  ChunkWriter chunks_;
  RowGroup group_;
  ByteBuffer listed_groups_;
  std::size_t row_groups_ = 0;
  std::uint64_t rows_ = 0;
  std::uint64_t offset_ = magic.size();
};

}  // namespace flowtab::parquet
