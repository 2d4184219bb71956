#include "record/prefix.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <charconv>
#include <optional>

#include "record/digits.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

std::optional<Address> address_in(std::string_view text, bool ipv6) {
  Address address{};
  const bool valid =
      text.find('\0') == std::string_view::npos &&
      inet_pton(ipv6 ? AF_INET6 : AF_INET, std::string(text).c_str(), address.data()) == 1;
  return valid ? std::optional(address) : std::nullopt;
}

std::optional<unsigned> prefix_length_in(std::string_view text, bool ipv6) {
  unsigned length = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), length);
  if (error == std::errc{} && end == text.end() && length <= Prefix::host_length(ipv6)) {
    return length;
  }
  const auto netmask = ipv6 ? std::nullopt : address_in(text, false);
  if (!netmask) return std::nullopt;
  const auto mask = load_be<std::uint32_t>(netmask->data());
  if (std::countl_one(mask) != std::popcount(mask)) return std::nullopt;
  return static_cast<unsigned>(std::popcount(mask));
}

}  // namespace

std::string Prefix::text() const {
  return address_text(network, ipv6) + (is_host() ? "" : fmt::format("/{}", length));
}

WrittenPrefix parse_written_prefix(std::string_view text) {
  const std::size_t slash = text.find('/');
  const std::string_view first = trimmed(text.substr(0, slash));
  const bool ipv6 = first.find(':') != std::string_view::npos;
  const auto address = address_in(first, ipv6);
  if (!address) {
    throw UsageError(fmt::format(
        "'{}' is no prefix; give one such as 192.0.2.0/24 or 2001:db8::/32, or an address",
        printable(text)));
  }
  if (slash == std::string_view::npos) return {Prefix::host(*address, ipv6), false};
  const auto length = prefix_length_in(trimmed(text.substr(slash + 1)), ipv6);
  if (!length) {
    throw UsageError(fmt::format("'{}' has no valid length; give 0 to {} after the slash",
                                 printable(text), Prefix::host_length(ipv6)));
  }
  const Prefix prefix = Prefix::of(*address, ipv6, *length);
  return {prefix, prefix.network != *address};
}

Prefix parse_prefix(std::string_view text) {
  const auto [prefix, has_host_bits] = parse_written_prefix(text);
  if (has_host_bits) {
    throw UsageError(fmt::format(
        "'{}' has bits set past its length; give {} for the network, or {} for the host", text,
        prefix.text(), trimmed(text.substr(0, text.find('/')))));
  }
  return prefix;
}

}  // namespace flowtab
