#pragma once

// How tables of prefixes spell their values. The readers throw UsageError.

#include <optional>
#include <string>

#include "record/prefix.hpp"

namespace flowtab {

/// Makes spaces of control characters and no-break spaces, takes the spaces off both ends, and
/// leaves out invisible marks.
void clean_cell(std::string& cell);

/// Empty, a dash, n/a or the like.
bool says_nothing(std::string_view cell);

/// True also of a mistyped prefix or address, so that it is refused and not taken for a title.
bool resembles_prefix(std::string_view cell);

/// Whether a prefix's length is in the cell too.
bool has_prefix_length(std::string_view cell);

/// 24, /24 or 255.255.255.0
bool is_prefix_length(std::string_view cell);

/// `length` is the cell of a column of lengths, if there is one.
WrittenPrefix read_prefix_cell(std::string_view cell, std::string_view length);

/// Which of 64500_64496 is meant. pmacct puts the peer before the origin, while pfx2as lists the
/// origins, the most seen first.
enum class AsList : std::uint8_t { origin_last, origins };

/// 0 for none.
std::uint32_t read_as_cell(std::string_view cell, AsList list);
bool resembles_as(std::string_view cell);

std::optional<bool> read_local_cell(std::string_view cell);
/// Absent for any other text.
std::optional<bool> yes_or_no(std::string_view cell);

}  // namespace flowtab
