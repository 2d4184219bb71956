#pragma once

// Readers of option values. Each throws UsageError with what it expected; the caller adds where.

#include <chrono>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cli/options/settings.hpp"

namespace flowtab {

/// Digits, perhaps with k, M or G for powers of 1000; or hexadecimal after 0x.
std::uint64_t read_count(std::string_view text, std::uint64_t least, std::uint64_t most);

template <class T>
T read_count_as(std::string_view text, std::uint64_t least, std::uint64_t most) {
  return static_cast<T>(read_count(text, least, most));
}

/// The shortest text that read_count takes for it.
std::string as_count(std::uint64_t count);

/// A count, which may have decimals before k, M or G.
double read_rate(std::string_view text);

/// With commas or spaces between them.
std::vector<Prefix> read_prefixes(std::string text);

/// Strictly between 0 and 1.
double read_fraction(std::string_view text);

/// Far enough below what 64 bits of nanoseconds hold to be added to a time.
constexpr std::chrono::seconds longest_seconds{1'000'000'000};

/// Positive, with fractions allowed.
std::chrono::nanoseconds read_seconds(std::string_view text,
                                      std::chrono::seconds most = longest_seconds);

std::string read_path(std::string_view text);

/// The position of the text among the names.
std::size_t read_choice(std::string_view text, std::span<const std::string_view> names);

/// Such as 2,4-7.
std::vector<unsigned> read_cpu_list(std::string_view text);

ExportTarget read_export_target(std::string_view text, std::uint16_t default_port);

/// The name that the text is most likely a slip for, as "; did you mean 'X'?", or `otherwise`.
std::string suggestion(std::string_view text, std::span<const std::string> names,
                       std::string_view otherwise);

}  // namespace flowtab
