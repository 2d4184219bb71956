#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace flowtable {

enum class Family : std::uint8_t {
  tabulation,
  multiply_shift,
  carter_wegman,
  matrix,
  toeplitz,
  poly4,
  poly5,
  tabulation5,
};

struct FamilyInfo {
  Family family;
  std::string_view name;
  unsigned independence;  ///< any this many distinct keys get independent, uniform values
};

/// In the order of the enumeration.
inline constexpr std::array families{
    FamilyInfo{Family::tabulation, "tabulation", 3},
    FamilyInfo{Family::multiply_shift, "multiply-shift", 2},
    FamilyInfo{Family::carter_wegman, "carter-wegman", 2},
    FamilyInfo{Family::matrix, "matrix", 2},
    FamilyInfo{Family::toeplitz, "toeplitz", 2},
    FamilyInfo{Family::poly4, "poly4", 4},
    FamilyInfo{Family::poly5, "poly5", 5},
    FamilyInfo{Family::tabulation5, "tabulation5", 5},
};

constexpr const FamilyInfo& describe(Family family) {
  return families.at(static_cast<std::size_t>(family));
}

constexpr std::optional<Family> family_named(std::string_view name) {
  for (const auto& info : families) {
    if (info.name == name) return info.family;
  }
  return std::nullopt;
}

}  // namespace flowtable
