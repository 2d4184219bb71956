#pragma once

#include "output/format/parquet/batch.hpp"
#include "output/format/parquet/dictionary.hpp"
#include "support/compressor.hpp"

namespace flowtab::parquet {

struct Row {
  std::uint64_t rank;
  std::uint32_t batch;
  std::uint32_t index;  ///< in that batch
};

struct RowGroup {
  std::vector<Batch> batches;
  std::vector<Row> rows;
};

/// Encodes one column of a row group: a dictionary page if that pays, and one data page.
class ChunkWriter {
 public:
  /// Appends the pages, which will lie at `offset` in the file, to `out`, and a ColumnChunk to
  /// `metadata`. Returns their size without compression.
  std::size_t put(const RowGroup& group, const Field& field, std::size_t column,
                  std::uint64_t offset, ByteBuffer& out, Thrift& metadata);

 private:
  enum class Encoding : std::uint8_t { plain = 0, rle = 3, deltas = 5, rle_dictionary = 8 };
  enum class PageType : std::uint8_t { data = 0, dictionary = 2 };

  /// What the footer says of a chunk.
  struct Summary {
    Encoding encoding = Encoding::plain;
    std::size_t values = 0;  ///< nulls included
    std::size_t nulls = 0;
    std::size_t dictionary_bytes = 0;
    std::size_t packed_bytes = 0;
    std::size_t unpacked_bytes = 0;
    std::string least;
    std::string greatest;
  };

  void collect_lists(const RowGroup& group, std::size_t column);
  template <class Item>
  void collect(const RowGroup& group, const Field& field, std::size_t column,
               std::vector<Item>& items);
  template <class Item>
  void put_pages(const Field& field, std::span<const Item> items, Dictionary<Item>& dictionary,
                 ByteBuffer& out);
  void put_levels(std::span<const std::uint16_t> levels, unsigned width);
  void put_page(PageType type, std::size_t values, ByteBuffer& out);
  void put_metadata(const Field& field, std::uint64_t offset, Thrift& thrift) const;

  Compressor compress_ = compressor_for(".zst");
  Summary chunk_;
  // Kept from chunk to chunk for their memory.
  std::vector<std::uint16_t> repetitions_;
  std::vector<std::uint16_t> definitions_;
  std::vector<std::uint64_t> numbers_;
  std::vector<std::string_view> texts_;
  Dictionary<std::uint64_t> number_dictionary_;
  Dictionary<std::string_view> text_dictionary_;
  ByteBuffer page_;
};

}  // namespace flowtab::parquet
