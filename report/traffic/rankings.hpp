#pragma once

#include <string>

#include "report/section.hpp"
#include "report/traffic/digest.hpp"

namespace flowtab::report {

/// The keys of a digest with the most bytes, for a page and for the API.
struct Ranking {
  struct Row {
    std::vector<std::string> cells;
    Volume volume;
    std::uint64_t error;
  };

  std::string_view key;
  std::string_view title;
  std::string_view note;
  std::vector<std::string> columns;
  std::vector<Row> rows{};
  std::uint64_t floor = 0;  ///< as in HeavyHitters
  /// What a volume's bytes in and out are called here. Empty if they are not known.
  std::vector<std::string> ways{};
};

inline std::vector<std::string> site_ways() { return {"in", "out"}; }

/// Those that have any row.
std::vector<Ranking> rankings(const Digest& digest, bool has_directions);

Section as_section(const Ranking& ranking, std::uint64_t total_bytes);

}  // namespace flowtab::report
