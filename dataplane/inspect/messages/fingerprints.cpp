#include "dataplane/inspect/messages/fingerprints.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "dataplane/inspect/reassembly.hpp"
#include "support/bytes.hpp"
#include "support/crypto.hpp"
#include "support/sha256.hpp"

namespace flowtab::inspect {
namespace {

constexpr std::string_view hex_digits = "0123456789abcdef";

using DigitPair = std::array<char, 2>;

template <std::size_t Base>
constexpr auto digit_pairs = [] {
  std::array<DigitPair, Base * Base> pairs{};
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    pairs[i] = {hex_digits[i / Base], hex_digits[i % Base]};
  }
  return pairs;
}();

void put_hex(Bytes bytes, char* out) {
  for (const std::uint8_t byte : bytes) {
    std::memcpy(out, &digit_pairs<16>[byte], 2);
    out += 2;
  }
}

// Each with a comma after it.
std::uint8_t* put_hex_list(std::span<const std::uint16_t> values, std::uint8_t* at) {
  for (const std::uint16_t value : values) {
    at = store_le(store_le(at, digit_pairs<16>[value >> 8U]), digit_pairs<16>[value & 0xffU]);
    *at++ = ',';
  }
  return at;
}

// With dashes between them and a comma at the end. It writes up to six bytes further, and has no
// branch on a value's length, which shuffled extensions would mispredict.
std::uint8_t* put_decimal_list(std::span<const std::uint16_t> values, std::uint8_t* at) {
  const auto pair = [](unsigned number) {
    return std::uint64_t{std::bit_cast<std::uint16_t>(digit_pairs<10>[number])};
  };
  for (const unsigned value : values) {
    const std::uint64_t text = ('0' + (value / 10000)) | (pair(value / 100 % 100) << 8) |
                               (pair(value % 100) << 24) | (std::uint64_t{'-'} << 40);
    const int zeros = std::countr_zero((text & 0x0f0f0f0f) | (std::uint64_t{1} << 32)) / 8;
    store_le(at, text >> (8 * zeros));
    at += 6 - zeros;
  }
  return store_le(at - (values.empty() ? 0 : 1), ',');
}

// `out` has zeros, which stand for an empty text.
void put_short_hash(Bytes text, char* out) {
  if (text.empty()) return;
  const sha256::Digest digest = sha256::finish(sha256::initial_state, 0, text);
  put_hex(Bytes(digest).first(6), out);
}

void put_count(std::size_t count, char* out) {
  std::memcpy(out, &digit_pairs<10>[std::min<std::size_t>(count, 99)], 2);
}

std::string_view version_code(std::uint16_t version) {
  constexpr std::array<std::string_view, 5> codes{"s3", "10", "11", "12", "13"};
  if (version >= 0x0300 && version <= 0x0304) return codes[version - 0x0300U];
  if (version == 0xfeff) return "d1";
  if (version == 0xfefd) return "d2";
  if (version == 0xfefc) return "d3";
  return version == 2 ? "s2" : "00";
}

std::array<char, 2> alpn_code(Bytes alpn) {
  if (alpn.empty()) return {'0', '0'};
  const auto alphanumeric = [](std::uint8_t c) { return c < 128 && std::isalnum(c) != 0; };
  if (alphanumeric(alpn.front()) && alphanumeric(alpn.back())) {
    return {as_text(alpn).front(), as_text(alpn).back()};
  }
  return {hex_digits[alpn.front() >> 4U], hex_digits[alpn.back() & 15U]};
}

}  // namespace

// Two bytes of a hello make at most one value, but for its 255 point formats, and a value makes at
// most six characters.
Fingerprinter::Fingerprinter()
    : values_((Reassembly::capacity / 2) + 512),
      sorted_(values_.size()),
      text_(6 * values_.size()) {}

auto Fingerprinter::offer_of(const Hello& hello, char transport) -> Offer {
  std::uint16_t* at = values_.data();
  *at++ = hello.legacy_version;
  *at++ = hello.version;
  *at++ = static_cast<std::uint16_t>((2 * transport) + (hello.has_server_name ? 1 : 0));
  *at++ = std::bit_cast<std::uint16_t>(alpn_code(hello.alpn));
  const auto put = [&](std::uint16_t value) {
    *at = value;
    at += is_grease(value) ? 0 : 1;
  };
  const auto list_of = [&](auto put_all) {
    std::uint16_t* const size = at++;
    put_all();
    *size = static_cast<std::uint16_t>(at - size - 1);
    return Values(size + 1, at);
  };
  const auto words_of = [&](Bytes list) {
    return list_of([&] {
      for (std::size_t i = 0; i + 2 <= list.size(); i += 2) put(load_be<std::uint16_t>(&list[i]));
    });
  };
  return {.ciphers = words_of(hello.ciphers),
          .extensions = list_of([&] {
            for_each_extension(hello, [&](std::uint16_t type, Bytes /*content*/) { put(type); });
          }),
          .groups = words_of(hello.groups),
          .point_formats = list_of([&] {
            for (const std::uint8_t format : hello.point_formats) put(format);
          }),
          .signature_algorithms = words_of(hello.signature_algorithms),
          .whole = Values(values_.data(), at)};
}

void Fingerprinter::fingerprint(const Hello& hello, char transport, Names& names) {
  const Offer offer = offer_of(hello, transport);
  const std::uint64_t hash = XXH3_64bits(offer.whole.data(), offer.whole.size_bytes());
  const auto tag = static_cast<std::uint16_t>(hash >> 48);
  const bool came_before = std::exchange(tags_[hash % remembered], tag) == tag;
  Known& known = known_[hash % remembered];
  if (came_before && known.size == offer.whole.size() &&
      std::memcmp(known.offer.data(), offer.whole.data(), offer.whole.size_bytes()) == 0) {
    names.ja3 = known.ja3;
    names.ja4 = known.ja4;
    return;
  }
  ja3(hello, offer, names.ja3);
  ja4(hello, offer, transport, names.ja4);
  if (came_before && offer.whole.size() <= known.offer.size()) {
    known.size = static_cast<std::uint16_t>(offer.whole.size());
    known.ja3 = names.ja3;
    known.ja4 = names.ja4;
    std::ranges::copy(offer.whole, known.offer.begin());
  }
}

void Fingerprinter::ja3(const Hello& hello, const Offer& offer, ShortText<32>& out) {
  std::uint8_t* at = text_.data();
  for (const Values list : {Values(&hello.legacy_version, 1), offer.ciphers, offer.extensions,
                            offer.groups, offer.point_formats}) {
    at = put_decimal_list(list, at);
  }
  out.size = 32;
  put_hex(Crypto::md5(as_text(Bytes(text_.data(), at - 1))), out.bytes.data());
}

// A value's place is the number of smaller ones. Counting them takes vectors and no branch.
auto Fingerprinter::sorted(Values values) -> Values {
  const auto result = std::span(sorted_).first(values.size());
  constexpr std::size_t most_counted = 40;
  if (values.size() > most_counted) {
    std::ranges::copy(values, result.begin());
    std::ranges::sort(result);
    return result;
  }
  // `values_` has room after any list, so all may be read. SSE2 compares only signed words.
  std::array<std::int16_t, most_counted> keys;
  std::memcpy(keys.data(), values.data(), sizeof keys);
  for (std::int16_t& key : keys) key = static_cast<std::int16_t>(key ^ INT16_MIN);
  std::array<std::uint16_t, most_counted> smaller{};
  for (std::size_t other = 0; other < values.size(); ++other) {
    const std::int16_t other_key = keys[other];
#pragma GCC unroll 1
    for (std::size_t i = 0; i < most_counted; ++i) {
      smaller[i] = static_cast<std::uint16_t>(smaller[i] + (other_key < keys[i] ? 1 : 0));
    }
  }
  std::array<std::uint8_t, most_counted> equal{};
  for (std::size_t i = 0; i < values.size(); ++i) {
    result[smaller[i] + equal[smaller[i]]++] = values[i];
  }
  return result;
}

// FoxIO's technical_details/JA4.md.
void Fingerprinter::ja4(const Hello& hello, const Offer& offer, char transport,
                        ShortText<36>& out) {
  out.assign("t00i000000_000000000000_000000000000");
  char* const code = out.bytes.data();
  code[0] = transport;
  std::ranges::copy(version_code(hello.version), code + 1);
  code[3] = hello.has_server_name ? 'd' : 'i';
  put_count(offer.ciphers.size(), code + 4);
  put_count(offer.extensions.size(), code + 6);
  std::ranges::copy(alpn_code(hello.alpn), code + 8);

  std::uint8_t* const start = text_.data();
  const auto without_comma = [&](std::uint8_t* end) { return end == start ? end : end - 1; };
  put_short_hash({start, without_comma(put_hex_list(sorted(offer.ciphers), start))}, code + 11);

  std::uint8_t* at = start;
  for (const std::uint16_t& type : sorted(offer.extensions)) {
    const bool is_name_or_alpn = (type & ~16U) == 0;
    at = put_hex_list({&type, 1}, at) - (is_name_or_alpn ? 5 : 0);
  }
  if (!offer.signature_algorithms.empty()) {
    at = put_hex_list(offer.signature_algorithms, store_le(without_comma(at), '_'));
  }
  put_short_hash({start, without_comma(at)}, code + 24);
}

}  // namespace flowtab::inspect
