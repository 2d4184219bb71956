#pragma once

#include <utility>

#include "output/format/parquet/encodings.hpp"

namespace flowtab::parquet {

/// Writes Thrift's compact protocol, as far as Parquet's metadata needs it. An `id` is a field's
/// number in parquet.thrift. Within a struct, each must be 1 to 15 above the last.
class Thrift {
 public:
  enum class Kind : std::uint8_t {
    yes = 1,
    no = 2,
    i8 = 3,
    i32 = 5,
    i64 = 6,
    binary = 8,
    list = 9,
    structure = 12,
  };

  explicit Thrift(ByteBuffer& out) : out_(out) {}

  void boolean(unsigned id, bool value) { field(id, value ? Kind::yes : Kind::no); }
  void i8(unsigned id, std::uint8_t value) {
    field(id, Kind::i8);
    put_fixed(out_, value);
  }
  void i32(unsigned id, auto value) {
    field(id, Kind::i32);
    number_item(value);
  }
  void i64(unsigned id, std::uint64_t value) {
    field(id, Kind::i64);
    number_item(value);
  }
  void binary(unsigned id, std::string_view value) {
    field(id, Kind::binary);
    binary_item(value);
  }
  void structure(unsigned id, auto put_fields) {
    field(id, Kind::structure);
    struct_item(put_fields);
  }
  void empty_structure(unsigned id) {
    structure(id, [] {});
  }

  /// The items follow.
  void list(unsigned id, Kind kind, std::size_t size) {
    field(id, Kind::list);
    put_header(std::min<std::size_t>(size, 15), kind);
    if (size >= 15) put_varint(out_, size);
  }

  void number_item(auto value) { put_zigzag(out_, static_cast<std::int64_t>(value)); }
  void binary_item(std::string_view value) {
    put_varint(out_, value.size());
    out_.append(value);
  }
  /// Also for a struct that stands alone.
  void struct_item(auto put_fields) {
    const unsigned outer_id = std::exchange(last_id_, 0);
    put_fields();
    put_fixed(out_, std::uint8_t{0});
    last_id_ = outer_id;
  }

 private:
  void field(unsigned id, Kind kind) { put_header(id - std::exchange(last_id_, id), kind); }
  void put_header(std::size_t number, Kind kind) {
    put_fixed(out_, static_cast<std::uint8_t>((number << 4) | static_cast<std::size_t>(kind)));
  }

  ByteBuffer& out_;
  unsigned last_id_ = 0;
};

}  // namespace flowtab::parquet
