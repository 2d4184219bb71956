#pragma once

namespace flowtab::audit {

/// How many of some independently drawn functions were bad.
struct SeedShare {
  static constexpr double confidence = 0.95;

  unsigned bad = 0;
  unsigned seeds = 0;

  bool split() const { return bad != 0 && bad != seeds; }

  /// The ends of the Clopper-Pearson interval for the share of bad functions in the whole family.
  double low() const;
  double high() const;
};

}  // namespace flowtab::audit
