#include "output/format/parquet/encodings.hpp"

#include <array>

namespace flowtab::parquet {
namespace {

// Values are packed in groups of eight, which end on a byte.
constexpr std::size_t packed_group = 8;
// zstd makes more of an unbroken series than a shorter run would save.
constexpr std::size_t shortest_run = 32;

constexpr std::size_t miniblock_values = 32;
constexpr std::size_t miniblocks = 4;
constexpr std::size_t block_values = miniblocks * miniblock_values;

/// From the least significant bit, with zeros up to `count` values.
template <class Number>
void put_packed(ByteBuffer& out, std::span<const Number> values, std::size_t count,
                unsigned width) {
  const std::size_t size = count * width / 8;
  std::uint8_t* const start = out.room_for(size + sizeof(std::uint64_t));
  std::fill_n(start, size, 0);
  std::uint8_t* at = start;
  std::uint64_t bits = 0;
  unsigned used = 0;
  for (const std::uint64_t value : values) {
    bits |= value << used;
    used += width;
    if (used < 64) continue;
    at = store_le(at, bits);
    used -= 64;
    bits = used == 0 ? 0 : value >> (width - used);
  }
  store_le(at, bits);
  out.written_to(start + size);
}

void put_packed_run(ByteBuffer& out, std::span<const std::uint16_t> values, unsigned width) {
  if (values.empty()) return;
  const std::size_t groups = (values.size() + packed_group - 1) / packed_group;
  put_varint(out, (groups << 1) | 1);
  put_packed(out, values, groups * packed_group, width);
}

/// `values` starts with the last one of the block before.
void put_delta_block(ByteBuffer& out, std::span<const std::uint64_t> values) {
  const std::size_t count = values.size() - 1;
  std::array<std::uint64_t, block_values> deltas{};
  std::int64_t least = INT64_MAX;
  for (std::size_t i = 0; i < count; ++i) {
    deltas[i] = values[i + 1] - values[i];
    least = std::min(least, static_cast<std::int64_t>(deltas[i]));
  }
  std::array<std::uint64_t, miniblocks> bits{};
  for (std::size_t i = 0; i < count; ++i) {
    deltas[i] -= static_cast<std::uint64_t>(least);
    bits[i / miniblock_values] |= deltas[i];
  }
  put_zigzag(out, least);
  for (const std::uint64_t set : bits)
    put_fixed(out, static_cast<std::uint8_t>(std::bit_width(set)));
  for (std::size_t i = 0; i < miniblocks; ++i) {
    put_packed<std::uint64_t>(out, {&deltas[i * miniblock_values], miniblock_values},
                              miniblock_values, static_cast<std::uint8_t>(std::bit_width(bits[i])));
  }
}

}  // namespace

void put_varint(ByteBuffer& out, std::uint64_t value) {
  std::uint8_t* at = out.room_for(10);
  for (; value >= 0x80; value >>= 7) *at++ = static_cast<std::uint8_t>(value | 0x80);
  *at++ = static_cast<std::uint8_t>(value);
  out.written_to(at);
}

void put_zigzag(ByteBuffer& out, std::int64_t value) {
  put_varint(out, static_cast<std::uint64_t>((value << 1) ^ (value >> 63)));
}

// Only the last packed run may be padded, so a run of one value starts after whole groups.
void put_hybrid(ByteBuffer& out, std::span<const std::uint16_t> values, unsigned width) {
  std::size_t written = 0;
  for (std::size_t start = 0; start < values.size();) {
    std::size_t end = start + 1;
    while (end < values.size() && values[end] == values[start]) ++end;
    if (end - start < shortest_run) {
      start += packed_group;
      continue;
    }
    put_packed_run(out, values.subspan(written, start - written), width);
    put_varint(out, (end - start) << 1);
    put_fixed(out, static_cast<std::uint8_t>(values[start]));
    if (width > 8) put_fixed(out, static_cast<std::uint8_t>(values[start] >> 8));
    written = start = end;
  }
  put_packed_run(out, values.subspan(written), width);
}

void put_deltas(ByteBuffer& out, std::span<const std::uint64_t> values) {
  put_varint(out, block_values);
  put_varint(out, miniblocks);
  put_varint(out, values.size());
  put_zigzag(out, static_cast<std::int64_t>(values.front()));
  for (std::size_t last = 0; last + 1 < values.size(); last += block_values) {
    put_delta_block(out, values.subspan(last, std::min(block_values + 1, values.size() - last)));
  }
}

}  // namespace flowtab::parquet
