#include "output/format/parquet/chunk_writer.hpp"

namespace flowtab::parquet {
namespace {

constexpr unsigned codec_zstd = 6;
// An item lies below an optional list and a repeated group.
constexpr std::uint16_t item_definition = 2;

void put_plain_values(ByteBuffer& out, std::span<const std::uint64_t> numbers, Physical type) {
  const std::size_t width = type == Physical::int32 ? 4 : 8;
  std::uint8_t* at = out.room_for((numbers.size() * width) + sizeof(std::uint64_t));
  for (const std::uint64_t number : numbers) at = store_le(at, number) - sizeof number + width;
  out.written_to(at);
}

void put_plain_values(ByteBuffer& out, std::span<const std::string_view> texts, Physical /*type*/) {
  for (const std::string_view text : texts) {
    put_fixed(out, static_cast<std::uint32_t>(text.size()));
    out.append(text);
  }
}

std::string as_bound(std::uint64_t number, Physical type) {
  return {reinterpret_cast<const char*>(&number), type == Physical::int32 ? 4U : 8U};
}

std::string as_bound(std::string_view text, Physical /*type*/) { return std::string(text); }

}  // namespace

// No list is empty: one that was not seen is null.
void ChunkWriter::collect_lists(const RowGroup& group, std::size_t column) {
  numbers_.clear();
  for (const Row& row : group.rows) {
    const Batch& batch = group.batches[row.batch];
    const Batch::Cell list = batch.cell(column, row.index);
    const std::size_t size = list == Batch::null ? 0 : Batch::size_of(list);
    repetitions_.push_back(0);
    definitions_.push_back(size == 0 ? 0 : item_definition);
    for (std::size_t i = 0; i < size; ++i) numbers_.push_back(batch.item(list, i));
    if (size <= 1) continue;
    repetitions_.insert(repetitions_.end(), size - 1, 1);
    definitions_.insert(definitions_.end(), size - 1, item_definition);
  }
}

template <class Item>
void ChunkWriter::collect(const RowGroup& group, const Field& field, std::size_t column,
                          std::vector<Item>& items) {
  items.resize(group.rows.size());
  const bool has_nulls = field.may_be_unknown();
  std::size_t count = 0;
  for (const Row& row : group.rows) {
    const Batch& batch = group.batches[row.batch];
    const Batch::Cell cell = batch.cell(column, row.index);
    if (has_nulls) {
      definitions_.push_back(cell == Batch::null ? 0 : 1);
      if (cell == Batch::null) continue;
    }
    if constexpr (std::is_same_v<Item, std::string_view>) {
      items[count++] = batch.text(cell);
    } else {
      items[count++] = cell;
    }
  }
  items.resize(count);
}

template <class Item>
void ChunkWriter::put_pages(const Field& field, std::span<const Item> items,
                            Dictionary<Item>& dictionary, ByteBuffer& out) {
  const Physical type = physical_type(field.type);
  chunk_.values = std::max(definitions_.size(), items.size());
  chunk_.nulls = chunk_.values - items.size();
  const bool is_time = field.type == Type::time;
  const bool is_indexed = !items.empty() && !is_time && dictionary.build(items);
  if (is_indexed) {
    put_plain_values(page_, dictionary.entries(), type);
    put_page(PageType::dictionary, dictionary.entries().size(), out);
    chunk_.dictionary_bytes = chunk_.packed_bytes;
  }
  if (!items.empty()) {
    // No time or fraction is negative, so each sorts as its bits do.
    const auto [least, greatest] = std::ranges::minmax(is_indexed ? dictionary.entries() : items);
    chunk_.least = as_bound(least, type);
    chunk_.greatest = as_bound(greatest, type);
    // parquet.thrift wants a least value of zero written as -0.0.
    if (type == Physical::float64 && least == Item{}) chunk_.least.back() = '\x80';
  }

  put_levels(repetitions_, 1);
  put_levels(definitions_, is_list(field.type) ? 2 : 1);
  if (is_indexed) {
    chunk_.encoding = Encoding::rle_dictionary;
    const auto width =
        static_cast<std::uint8_t>(std::bit_width((dictionary.entries().size() - 1) | 1));
    put_fixed(page_, width);
    put_hybrid(page_, dictionary.indices(), width);
  } else if (is_time && !items.empty()) {
    chunk_.encoding = Encoding::deltas;
    put_deltas(page_, numbers_);
  } else {
    put_plain_values(page_, items, type);
  }
  put_page(PageType::data, chunk_.values, out);
}

void ChunkWriter::put_levels(std::span<const std::uint16_t> levels, unsigned width) {
  if (levels.empty()) return;
  put_fixed(page_, std::uint32_t{0});
  const std::size_t start = page_.size();
  put_hybrid(page_, levels, width);
  store_le(page_.data() + start - sizeof(std::uint32_t),
           static_cast<std::uint32_t>(page_.size() - start));
}

// A PageHeader with a DictionaryPageHeader or a DataPageHeader, and then the page.
void ChunkWriter::put_page(PageType type, std::size_t values, ByteBuffer& out) {
  const std::string_view packed = compress_(page_.view());
  const std::size_t start = out.size();
  Thrift thrift(out);
  thrift.struct_item([&] {
    thrift.i32(1, type);
    thrift.i32(2, page_.size());
    thrift.i32(3, packed.size());
    thrift.structure(type == PageType::data ? 5 : 7, [&] {
      thrift.i32(1, values);
      thrift.i32(2, type == PageType::data ? chunk_.encoding : Encoding::plain);
      if (type != PageType::data) return;
      thrift.i32(3, Encoding::rle);  // of the definition levels
      thrift.i32(4, Encoding::rle);  // of the repetition levels
    });
  });
  chunk_.unpacked_bytes += out.size() - start + page_.size();
  out.append(packed);
  chunk_.packed_bytes += out.size() - start;
  page_.clear();
}

// The fields of a ColumnMetaData.
void ChunkWriter::put_metadata(const Field& field, std::uint64_t offset, Thrift& thrift) const {
  const bool has_dictionary = chunk_.dictionary_bytes != 0;
  thrift.i32(1, physical_type(field.type));
  thrift.list(2, Thrift::Kind::i32, has_dictionary ? 3 : 2);
  if (has_dictionary) thrift.number_item(Encoding::plain);
  thrift.number_item(Encoding::rle);
  thrift.number_item(chunk_.encoding);
  const std::vector<std::string_view> path = path_of(field);
  thrift.list(3, Thrift::Kind::binary, path.size());
  for (const std::string_view name : path) thrift.binary_item(name);
  thrift.i32(4, codec_zstd);
  thrift.i64(5, chunk_.values);
  thrift.i64(6, chunk_.unpacked_bytes);
  thrift.i64(7, chunk_.packed_bytes);
  thrift.i64(9, offset + chunk_.dictionary_bytes);  // of the data page
  if (has_dictionary) thrift.i64(11, offset);
  thrift.structure(12, [&] {  // Statistics
    thrift.i64(3, chunk_.nulls);
    if (chunk_.nulls != chunk_.values) {
      thrift.binary(5, chunk_.greatest);
      thrift.binary(6, chunk_.least);
    }
    if (physical_type(field.type) == Physical::float64) thrift.i64(9, 0);  // nan_count
  });
}

std::size_t ChunkWriter::put(const RowGroup& group, const Field& field, std::size_t column,
                             std::uint64_t offset, ByteBuffer& out, Thrift& metadata) {
  chunk_ = {};
  page_.clear();
  repetitions_.clear();
  definitions_.clear();
  if (physical_type(field.type) == Physical::byte_array) {
    collect(group, field, column, texts_);
    put_pages<std::string_view>(field, texts_, text_dictionary_, out);
  } else {
    if (is_list(field.type)) {
      collect_lists(group, column);
    } else {
      collect(group, field, column, numbers_);
    }
    put_pages<std::uint64_t>(field, numbers_, number_dictionary_, out);
  }
  metadata.struct_item([&] {
    metadata.i64(2, 0);  // file_offset, which is deprecated
    metadata.structure(3, [&] { put_metadata(field, offset, metadata); });
  });
  return chunk_.unpacked_bytes;
}

}  // namespace flowtab::parquet
