#include "output/format/parquet/batch.hpp"

#include "output/format/text_values.hpp"
#include "record/catalogue.hpp"

namespace flowtab::parquet {
namespace {

using Cell = Batch::Cell;

static_assert(std::ranges::none_of(catalogue,
                                   [](const Field& field) {
                                     return field.may_be_unknown() && field.type == Type::u64;
                                   }),
              "its greatest value would be taken for Batch::null");
static_assert(std::ranges::all_of(catalogue, [](const Field& field) {
  return field.may_be_unknown() || !is_list(field.type);
}));

// The records of one service and direction are much alike. Among them, times that rise have small
// deltas. The lower port is most often the service's.
std::uint64_t rank_of(const FlowRecord& record) {
  const std::uint64_t service = std::min(record.tuple.src_port, record.tuple.dst_port);
  const std::uint64_t is_reply = record.tuple.src_port < record.tuple.dst_port ? 1 : 0;
  return (service << 48) | (is_reply << 47) | (record.first_time >> 17);
}

template <Type T>
Cell number_cell(std::uint64_t number) {
  if constexpr (physical_type(T) != Physical::float64) return number;
  return std::bit_cast<Cell>(static_cast<double>(number) / (T == Type::thousandths ? 1e3 : 1e9));
}

template <Type T>
[[gnu::always_inline]] inline Cell make_cell(const Value& value, ByteBuffer& batch) {
  const std::size_t offset = batch.size();
  if constexpr (is_list(T)) {
    for (const std::uint64_t item : value.list) put_fixed(batch, number_cell<T>(item));
    return Batch::cell_for(offset, value.list.size());
  } else if constexpr (physical_type(T) != Physical::byte_array) {
    return number_cell<T>(value.number);
  } else {
    if constexpr (T == Type::text || T == Type::word) {
      batch.append(value.text);
    } else {
      batch.written_to(put_value<T, false>(batch.room_for(longest_text(T) + digit_slack), value));
    }
    return Batch::cell_for(offset, batch.size() - offset);
  }
}

template <std::size_t I>
struct CellWriter {
  static void put(Records records, std::size_t offset, ByteBuffer& batch) {
    Scratch scratch;
    for (const FlowRecord& record : records) {
      const Value value = read_field<I>(record, scratch);
      const Cell cell = catalogue[I].may_be_unknown() && !value.known
                            ? Batch::null
                            : make_cell<catalogue[I].type>(value, batch);
      store_le(batch.data() + offset, cell);
      offset += sizeof cell;
    }
  }
};

class Batches final : public Format {
 public:
  explicit Batches(const Columns& columns) {
    for (const Field* field : columns) {
      writers_.push_back(per_field<CellWriter>[field_index(field->name)]);
      usual_row_bytes_ += physical_type(field->type) == Physical::byte_array ? 24U : 8U;
    }
  }

  Messages preamble(std::size_t /*max_bytes*/) const override {
    Messages out(1);
    out.front().bytes.append(magic);
    return out;
  }

  std::size_t encode(Records records, std::size_t max_bytes, Messages& out) const override {
    records = records.first(std::min((max_bytes / usual_row_bytes_) + 1, records.size()));
    Message message;
    std::uint8_t* at = message.bytes.room_for(records.size() * usual_row_bytes_);
    for (const FlowRecord& record : records) at = store_le(at, rank_of(record));
    const std::size_t column_bytes = records.size() * sizeof(Cell);
    message.bytes.written_to(at + (writers_.size() * column_bytes));
    for (std::size_t i = 0; i < writers_.size(); ++i) {
      writers_[i](records, (i + 1) * column_bytes, message.bytes);
    }
    message.tally = tally_of(records);
    message.rows = static_cast<std::uint32_t>(records.size());
    out.push_back(std::move(message));
    return records.size();
  }

 private:
  std::vector<void (*)(Records, std::size_t, ByteBuffer&)> writers_;
  std::size_t usual_row_bytes_ = sizeof(Cell);
};

}  // namespace

Columns columns_named(const std::vector<std::string>& names) {
  Columns columns;
  for (const std::string& name : names) columns.push_back(&catalogue[field_index(name)]);
  return columns;
}

std::shared_ptr<const Format> make_format(const Columns& columns) {
  return std::make_shared<Batches>(columns);
}

}  // namespace flowtab::parquet
