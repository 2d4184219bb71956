#pragma once

// The evidence on a hash that may decide the advice. All of it follows from the keys and the table
// alone, whatever --seed, --trials and --sample are.

#include "audit/trials/meter_trials.hpp"

namespace flowtab::audit {

/// Ways to subtract one key from another.
enum class Difference : std::uint8_t {
  words,       ///< 32 bits at a time, as multiply-shift reads them
  numbers,     ///< the same in network byte order, in which addresses and ports count
  bits,        ///< XOR, as the matrix families see it
  characters,  ///< the entries of simple tabulation that do not cancel
};

/// For the average pair of keys, how many other pairs have the same difference.
///
/// A hash that is linear in that difference makes all those pairs collide at once, so the variance
/// of the number of collisions grows by about this multiple of the ideal one. That shows bad seeds
/// too rare for any trial to draw. It is estimated from about `pairs` pairs.
template <std::size_t N>
double repeated_differences(KeyRun<N> keys, Difference kind, std::size_t pairs = 1 << 18);

/// A fixed list of seeds, tried on the run of keys whose differences repeat most.
struct SeedPanel {
  /// Twice what keys with just the entropy of CV08 3.1 give, for one choice and epsilon = 0.01.
  static constexpr double regular_from = 0.05;

  flowtable::Family family{};
  MeterTable table;
  bool ipv6 = false;
  double repeats = 0;
  /// Off in the table or its filter by a margin that matters. For multiply-shift, which has to be
  /// cleared, any number of collisions that ideal hashing would not give is bad too.
  SeedShare bad = {};

  bool regular() const { return repeats >= regular_from; }
};

/// `family` is multiply-shift or tabulation. The first answers for every difference that a cheap
/// family knows, since a repeat in any shows keys that follow from others. The second gets no seeds
/// unless its own repeat. Absent for a handful of keys.
template <std::size_t N>
std::optional<SeedPanel> try_panel(KeyRun<N> keys, const MeterTable& table,
                                   flowtable::Family family, unsigned threads);

}  // namespace flowtab::audit
