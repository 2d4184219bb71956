#pragma once

// A row group needs far more records than a format is given at once. So the format makes batches,
// which are records taken apart into columns, and the sink gathers them.

#include "output/format/format.hpp"
#include "output/format/parquet/schema.hpp"

namespace flowtab::parquet {

/// Throws UsageError for an unknown field.
Columns columns_named(const std::vector<std::string>& names);

/// Each message is a Batch. The preamble is the start of a file.
std::shared_ptr<const Format> make_format(const Columns& columns);

/// A view of a message. It holds a 64-bit cell for each record's rank, then one for each record in
/// each column, and then the text and the lists.
class Batch {
 public:
  /// A number as Parquet stores it, or the place and size of a text or a list.
  using Cell = std::uint64_t;
  /// Only in a column that may have nulls.
  static constexpr Cell null = ~Cell{0};

  static Cell cell_for(std::size_t offset, std::size_t size) { return (offset << 32) | size; }

  explicit Batch(const Message& message) : bytes_(message.bytes.data()), rows_(message.rows) {}

  std::size_t rows() const { return rows_; }
  /// Rows in the order of their ranks compress well.
  std::uint64_t rank(std::size_t row) const { return load_le<Cell>(bytes_ + (row * sizeof(Cell))); }
  Cell cell(std::size_t column, std::size_t row) const {
    return load_le<Cell>(bytes_ + ((((column + 1) * rows_) + row) * sizeof(Cell)));
  }

  std::string_view text(Cell cell) const {
    return {reinterpret_cast<const char*>(bytes_) + (cell >> 32), size_of(cell)};
  }
  /// In bytes of a text, or items of a list.
  static std::size_t size_of(Cell cell) { return cell & UINT32_MAX; }
  Cell item(Cell list, std::size_t index) const {
    return load_le<Cell>(bytes_ + (list >> 32) + (index * sizeof(Cell)));
  }

 private:
  const std::uint8_t* bytes_;
  std::size_t rows_;
};

}  // namespace flowtab::parquet
