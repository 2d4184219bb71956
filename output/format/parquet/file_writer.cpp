#include "output/format/parquet/file_writer.hpp"

namespace flowtab::parquet {

void FileWriter::begin_file() {
  listed_groups_.clear();
  row_groups_ = 0;
  rows_ = 0;
  offset_ = magic.size();
}

void FileWriter::put_row_group(const Messages& batches, ByteBuffer& out) {
  group_.batches.clear();
  group_.rows.clear();
  for (const Message& message : batches) {
    const auto number = static_cast<std::uint32_t>(group_.batches.size());
    const Batch& batch = group_.batches.emplace_back(message);
    for (std::uint32_t i = 0; i < batch.rows(); ++i) {
      group_.rows.push_back({batch.rank(i), number, i});
    }
  }
  std::ranges::sort(group_.rows, {}, &Row::rank);

  const std::size_t start = out.size();
  Thrift thrift(listed_groups_);
  thrift.struct_item([&] {  // RowGroup
    std::size_t unpacked_bytes = 0;
    thrift.list(1, Thrift::Kind::structure, columns_.size());
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      unpacked_bytes +=
          chunks_.put(group_, *columns_[i], i, offset_ + out.size() - start, out, thrift);
    }
    thrift.i64(2, unpacked_bytes);
    thrift.i64(3, group_.rows.size());
    thrift.i64(5, offset_);
    thrift.i64(6, out.size() - start);
  });
  ++row_groups_;
  rows_ += group_.rows.size();
  offset_ += out.size() - start;
}

void FileWriter::put_footer(ByteBuffer& out) const {
  const std::size_t start = out.size();
  Thrift thrift(out);
  thrift.struct_item([&] {  // FileMetaData
    thrift.i32(1, 1);       // version
    put_schema(thrift, 2, columns_);
    thrift.i64(3, rows_);
    thrift.list(4, Thrift::Kind::structure, row_groups_);
    out.append(listed_groups_.view());
    thrift.list(5, Thrift::Kind::structure, 1);
    thrift.struct_item([&] {  // KeyValue
      thrift.binary(1, spark_schema_key);
      thrift.binary(2, spark_schema(columns_));
    });
    thrift.binary(6, "flowtab version " FLOWTAB_VERSION);
    // Readers trust the statistics only if each column's order is stated: here, that of its type.
    thrift.list(7, Thrift::Kind::structure, columns_.size());
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      thrift.struct_item([&] { thrift.empty_structure(1); });
    }
  });
  put_fixed(out, static_cast<std::uint32_t>(out.size() - start));
  out.append(magic);
}

}  // namespace flowtab::parquet
