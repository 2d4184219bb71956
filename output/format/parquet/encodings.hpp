#pragma once

// The encodings of integers in parquet-format's Encodings.md. Each function appends to `out`.

#include <span>

#include "support/byte_buffer.hpp"
#include "support/bytes.hpp"

namespace flowtab::parquet {

template <class Number>
void put_fixed(ByteBuffer& out, Number value) {
  out.written_to(store_le(out.room_for(sizeof value), value));
}

void put_varint(ByteBuffer& out, std::uint64_t value);
void put_zigzag(ByteBuffer& out, std::int64_t value);

/// The hybrid of runs and bit-packing, for values of `width` bits, without a length in front.
void put_hybrid(ByteBuffer& out, std::span<const std::uint16_t> values, unsigned width);

/// DELTA_BINARY_PACKED, of at least one value.
void put_deltas(ByteBuffer& out, std::span<const std::uint64_t> values);

}  // namespace flowtab::parquet
