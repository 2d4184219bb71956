#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace flowtab::audit {

enum class Structure : std::uint8_t {
  chained,
  linear_probing,
  d_choice,
  d_left,
  cuckoo,
  filter,
  perfect,
  bloom,
  bloom_double,
  meter_table,
  meter_bloom,
};
constexpr std::size_t textbook_structures = 9;

constexpr std::array<std::string_view, 11> structure_names{
    "chained", "linear-probing", "d-choice",     "d-left",      "cuckoo",     "filter",
    "perfect", "bloom",          "bloom-double", "meter-table", "meter-bloom"};

constexpr std::string_view name_of(Structure structure) {
  return structure_names.at(static_cast<std::size_t>(structure));
}

}  // namespace flowtab::audit
