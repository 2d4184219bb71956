#include "dataplane/inspect/messages/fingerprints.hpp"

#include <charconv>

#include "dataplane/inspect/reassembly.hpp"
#include "support/bytes.hpp"
#include "support/crypto.hpp"

namespace flowtab::inspect {
namespace {

constexpr std::string_view hex_digits = "0123456789abcdef";

void put_hex(Bytes bytes, char* out) {
  for (const std::uint8_t byte : bytes) {
    *out++ = hex_digits[byte >> 4U];
    *out++ = hex_digits[byte & 15U];
  }
}

void put_count(std::size_t count, char* out) {
  count = std::min<std::size_t>(count, 99);
  out[0] = hex_digits[count / 10];
  out[1] = hex_digits[count % 10];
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

// Two bytes of a hello make at most one value, and that at most six characters.
Fingerprinter::Fingerprinter() {
  constexpr std::size_t longest_hello = Reassembly::capacity;
  values_.reserve(longest_hello / 2);
  text_.reserve(4 * longest_hello);
  offer_.reserve(2 * longest_hello);
  for (Known& known : known_) known.offer.reserve(longest_remembered);
}

void Fingerprinter::list_values(Bytes list, std::size_t width) {
  values_.clear();
  for (std::size_t at = 0; at + width <= list.size(); at += width) {
    const auto value =
        static_cast<std::uint16_t>(width == 1 ? list[at] : (list[at] << 8) | list[at + 1]);
    if (!is_grease(value)) values_.push_back(value);
  }
}

void Fingerprinter::list_extensions(const Hello& hello) {
  values_.clear();
  for (Reader extensions(hello.extensions); !extensions.done(); extensions.sized(2)) {
    if (const std::uint16_t type = extensions.u16(); !is_grease(type)) values_.push_back(type);
  }
}

void Fingerprinter::append_decimal() {
  std::size_t size = text_.size();
  text_.resize(size + (6 * values_.size()) + 1);
  for (const std::uint16_t value : values_) {
    size = static_cast<std::size_t>(std::to_chars(&text_[size], &text_[size + 5], value).ptr -
                                    text_.data());
    text_[size++] = '-';
  }
  text_.resize(size + (values_.empty() ? 1 : 0));
  text_.back() = ',';
}

void Fingerprinter::append_hex() {
  if (values_.empty()) return;
  std::size_t at = text_.size();
  text_.resize(at + (5 * values_.size()) - 1, ',');
  for (const std::uint16_t value : values_) {
    put_hex(std::array{static_cast<std::uint8_t>(value >> 8), static_cast<std::uint8_t>(value)},
            &text_[at]);
    at += 5;
  }
}

void Fingerprinter::put_short_hash(char* out) {
  const Crypto::Digest digest = text_.empty() ? Crypto::Digest{} : Crypto::sha256(text_);
  put_hex(Bytes(digest).first(6), out);
  text_.clear();
}

// All that either fingerprint depends on. A GREASE value, which no list keeps, ends each list.
void Fingerprinter::write_offer(const Hello& hello, char transport) {
  offer_.resize(24 + hello.ciphers.size() + (hello.extensions.size() / 2) + hello.groups.size() +
                hello.signature_algorithms.size() + hello.point_formats.size());
  auto* const start = reinterpret_cast<std::uint8_t*>(offer_.data());
  std::uint8_t* at = store_le(store_le(start, hello.legacy_version), hello.version);
  at = store_le(store_le(store_le(at, transport), hello.has_server_name), alpn_code(hello.alpn));
  const auto put = [&](std::uint16_t value) {
    at = store_le(at, value) - (is_grease(value) ? 2 : 0);
  };
  constexpr std::uint16_t end_of_list = 0x0a0a;
  for (const Bytes list : {hello.ciphers, hello.groups, hello.signature_algorithms}) {
    for (std::size_t i = 0; i + 2 <= list.size(); i += 2) put(load_be<std::uint16_t>(&list[i]));
    at = store_le(at, end_of_list);
  }
  for (Reader extensions(hello.extensions); !extensions.done(); extensions.sized(2))
    put(extensions.u16());
  at = std::ranges::copy(hello.point_formats, store_le(at, end_of_list)).out;
  offer_.resize(static_cast<std::size_t>(at - start));
}

void Fingerprinter::fingerprint(const Hello& hello, char transport, Names& names) {
  write_offer(hello, transport);
  Known& known = known_[std::hash<std::string>{}(offer_) % known_.size()];
  if (known.offer != offer_) {
    known.offer = offer_.size() <= longest_remembered ? std::string_view(offer_) : "";
    ja3(hello, known.ja3);
    ja4(hello, transport, known.ja4);
  }
  names.ja3 = known.ja3;
  names.ja4 = known.ja4;
}

void Fingerprinter::ja3(const Hello& hello, ShortText<32>& out) {
  text_.clear();
  values_.assign(1, hello.legacy_version);
  append_decimal();
  list_values(hello.ciphers);
  append_decimal();
  list_extensions(hello);
  append_decimal();
  list_values(hello.groups);
  append_decimal();
  list_values(hello.point_formats, 1);
  append_decimal();
  text_.pop_back();
  out.size = 32;
  put_hex(Crypto::md5(text_), out.bytes.data());
}

// FoxIO's technical_details/JA4.md.
void Fingerprinter::ja4(const Hello& hello, char transport, ShortText<36>& out) {
  out.assign("t00i000000_000000000000_000000000000");
  char* const at = out.bytes.data();
  at[0] = transport;
  std::ranges::copy(version_code(hello.version), at + 1);
  at[3] = hello.has_server_name ? 'd' : 'i';
  std::ranges::copy(alpn_code(hello.alpn), at + 8);

  text_.clear();
  list_values(hello.ciphers);
  put_count(values_.size(), at + 4);
  std::ranges::sort(values_);
  append_hex();
  put_short_hash(at + 11);

  list_extensions(hello);
  put_count(values_.size(), at + 6);
  std::erase_if(values_, [](std::uint16_t type) { return type == 0 || type == 16; });
  std::ranges::sort(values_);
  append_hex();
  list_values(hello.signature_algorithms);
  if (!values_.empty()) text_ += '_';
  append_hex();
  put_short_hash(at + 24);
}

}  // namespace flowtab::inspect
