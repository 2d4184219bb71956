#include "record/digits.hpp"

namespace flowtab {
namespace {

/// "00" to "ff".
constexpr auto hex_pairs = [] {
  constexpr std::string_view hex = "0123456789abcdef";
  std::array<std::uint16_t, 256> table{};
  for (unsigned i = 0; i < table.size(); ++i) {
    table[i] = static_cast<std::uint16_t>(hex[i / 16] | hex[i % 16] << 8);
  }
  return table;
}();

/// The groups that become "::": the first of the longest runs of two or more that are zero.
struct ZeroRun {
  std::uint8_t start;
  std::uint8_t end;
};

/// By a mask of the groups that are zero.
constexpr auto zero_runs = [] {
  std::array<ZeroRun, 256> table{};
  for (unsigned zeros = 0; zeros < table.size(); ++zeros) {
    ZeroRun run{8, 8};
    for (std::uint8_t start = 0; start < 8; ++start) {
      const int length = std::countr_one(zeros >> start);
      if (length < 2 || length <= run.end - run.start) continue;
      run = {start, static_cast<std::uint8_t>(start + length)};
    }
    table[zeros] = run;
  }
  return table;
}();
static_assert(zero_runs[0x80].start == 8 && zero_runs[0xdb].start == 0 &&
              zero_runs[0xfb].start == 3);

/// Each with a colon after it.
std::uint8_t* put_groups(std::uint8_t* at, const Address& address, std::size_t first,
                         std::size_t end) {
  for (std::size_t i = first; i < end; ++i) {
    const std::uint32_t digits =
        hex_pairs[address[2 * i]] | std::uint32_t{hex_pairs[address[(2 * i) + 1]]} << 16;
    const auto zero_bits = static_cast<unsigned>(std::countr_zero((digits ^ 0x303030) | 1U << 24));
    store_le(at, (digits | std::uint64_t{':'} << 32) >> (zero_bits & 24));
    at += 5 - (zero_bits / 8);
  }
  return at;
}

}  // namespace

std::uint8_t* detail::put_large_number(std::uint8_t* at, std::uint64_t value) {
  at = put_number(at, value / 100'000'000);
  return store_le(at, eight_digits(static_cast<std::uint32_t>(value % 100'000'000)));
}

std::uint8_t* put_ipv6(std::uint8_t* at, const Address& address) {
  unsigned zeros = 0;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < 8; ++i) {
    zeros |= static_cast<unsigned>(load_le<std::uint16_t>(&address[2 * i]) == 0) << i;
  }
  const ZeroRun run = zero_runs[zeros];
  at = put_groups(at, address, 0, run.start);
  if (run.start == 8) return at - 1;
  if (run.start == 0) *at++ = ':';
  *at++ = ':';
  if (run.end == 8) return at;
  const bool mapped_ipv4 =
      run.start == 0 && run.end == 5 && load_le<std::uint16_t>(&address[10]) == 0xffff;
  if (mapped_ipv4) return put_ipv4(put_groups(at, address, 5, 6), &address[12]);
  return put_groups(at, address, run.end, 8) - 1;
}

std::string address_text(const Address& address, bool ipv6) {
  std::array<std::uint8_t, 40 + digit_slack> text{};
  return {text.data(), put_address(text.data(), address, ipv6)};
}

}  // namespace flowtab
