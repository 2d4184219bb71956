#include "output/enrich/address_spellings.hpp"

#include <algorithm>

namespace flowtab {
namespace {

constexpr std::string_view decimal_digits = "0123456789";
constexpr std::string_view hex_letters = "0123456789abcdefABCDEF";
constexpr std::string_view other_letters = "ghijklmnopqrstuvwxyzGHIJKLMNOPQRSTUVWXYZ";

std::size_t run_of(std::string_view text, std::string_view characters) {
  return std::min(text.find_first_not_of(characters), text.size());
}

/// The length of at least `least` groups of up to `width` digits with one of `marks` between them.
std::size_t groups_length(std::string_view text, std::string_view digits, std::size_t width,
                          std::string_view marks, std::size_t least) {
  std::size_t groups = 0;
  std::size_t length = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t run = run_of(text.substr(at), digits);
    if (run == 0 || run > width) break;
    const std::string_view after = text.substr(at + run, 1);
    if (digits == hex_letters && run_of(after, other_letters) != 0) break;  // a word, such as "eu"
    ++groups;
    length = at + run;
    const std::size_t gap = run_of(text.substr(length), marks);
    if (gap == 0 || gap > 2) break;
    if (gap == 2 && length + 2 < text.size()) groups += least;  // as in 2001:db8::1
    at = length + gap;
  }
  return groups >= least ? length : 0;
}

std::size_t spelling_length(std::string_view text) {
  const std::size_t hex = run_of(text, hex_letters);
  return std::max({groups_length(text, decimal_digits, 3, ".-_", 4),
                   groups_length(text, hex_letters, 4, ":", 3),
                   groups_length(text, hex_letters, 4, ".-_", 6), hex >= 8 ? hex : 0});
}

}  // namespace

std::string without_address_spellings(std::string_view text) {
  for (const std::string_view zone : {".in-addr.arpa", ".ip6.arpa"}) {
    if (text.ends_with(zone)) return "x" + std::string(zone);
  }
  std::string result;
  while (!text.empty()) {
    const std::size_t length = spelling_length(text);
    // A number is passed over whole, so that 1234.5.6.7 is no address.
    const std::size_t step =
        length != 0 ? length : std::max<std::size_t>(run_of(text, decimal_digits), 1);
    result += length != 0 ? "x" : text.substr(0, step);
    text.remove_prefix(step);
  }
  return result;
}

}  // namespace flowtab
