#include "audit/certificate/group_bounds.hpp"

#include <limits>

namespace flowtab::audit {
namespace {

/// Unless their number is a power of two, some bins get one 32-bit value more than the others.
struct BinShares {
  explicit BinShares(double bins)
      : narrow(std::floor(0x1p32 / bins) / 0x1p32),
        wide(std::ceil(0x1p32 / bins) / 0x1p32),
        wide_bins(std::fmod(0x1p32, bins) / bins) {}

  double narrow;
  double wide;
  double wide_bins;  // as a share of all bins
};

/// The process of AT's proofs, where dummy balls make up for the collisions within each group.
struct PaddedProcess {
  // What a group does to the empty bins fades by the chance that later groups hit them anyway.
  PaddedProcess(const KeyGroups& groups, double bin_share) {
    for (const double size : groups.sizes) {
      squared_steps += std::pow(size * empty, 2);
      pairs += empty * size * (size - 1) / 2;
      empty *= std::max(1 - (size * bin_share), 0.0);
    }
  }

  double empty = 1;  // the chance that a bin stays so
  double squared_steps = 0;
  double pairs = 0;
};

double ideally_hit(double keys, double bin_share) { return 1 - std::pow(1 - bin_share, keys); }

// A stranger's characters go first in the order, so their groups' keys join other groups.
double pairs_with_a_stranger(const KeyGroups& groups) {
  const double moved = groups.most_displaced;
  return std::min(groups.pairs + (moved * groups.largest) + (moved * (moved - 1) / 2),
                  groups.keys * (groups.keys - 1.0) / 2);
}

// The segments are not independent, so AT 2.1's product does not hold. By inclusion and exclusion
// the rate is a signed sum, over the sets J of the stranger's positions, of the chance that all
// keys miss J. That is AT 1.6's event, for at most |J| bins' worth of hash values.
double mean_false_positives(const KeyGroups& groups, flowtable::BloomShape shape) {
  const double k = shape.hashes;
  const double share = BinShares(shape.segment_bits).wide;
  const double squared_sizes = k * (k + 1) * std::exp2(k - 2);  // of all J
  const double tabulation = squared_sizes * share * share * pairs_with_a_stranger(groups);
  // One key takes two given positions with a chance of at most 2 share^2.
  const double pairs_in_sets = k * (k - 1) / 2 * std::exp2(k - 2);
  const double double_hashing = pairs_in_sets * 2 * share * share * groups.keys;
  return std::min(
      shape.false_positive_rate(ideally_hit(groups.keys, share)) + double_hashing + tabulation,
      1.0);
}

}  // namespace

Proven proven_fill(const KeyGroups& groups, std::uint32_t bins, double epsilon) {
  const double n = bins;
  const BinShares shares(n);
  const PaddedProcess narrow(groups, shares.narrow);
  const PaddedProcess wide(groups, shares.wide);
  const double padded = 1 - std::lerp(narrow.empty, wide.empty, shares.wide_bins);
  const double dummies = groups.pairs * shares.wide * shares.wide;
  Proven fill{ideally_hit(groups.keys, 1 / n), {std::max(padded - dummies, 0.0), padded}, {}};

  // Azuma and Hoeffding bound both sides of the padded process, and Markov the dummy balls.
  // They share epsilon in the way that leaves the narrowest range.
  double narrowest = std::numeric_limits<double>::infinity();
  for (int halvings = 1; halvings <= 8; ++halvings) {
    const double risk = std::ldexp(epsilon, -halvings);
    const double straying = std::sqrt(narrow.squared_steps * std::log(2 / risk) / 2) / n;
    const double colliding = narrow.pairs * shares.wide / (epsilon - risk) / n;
    if (const double width = (2 * straying) + colliding; width < narrowest) {
      narrowest = width;
      fill.tail = {std::max(1 - narrow.empty - straying - colliding, 0.0),
                   std::min({1 - wide.empty + straying, groups.keys / n, 1.0})};
    }
  }
  return fill;
}

ProvenBloom proven_bloom(const KeyGroups& groups, flowtable::BloomShape shape, double epsilon) {
  const Proven fill = proven_fill(groups, shape.segment_bits, epsilon / shape.hashes);
  const double mean = mean_false_positives(groups, shape);
  // A uniform hash has independent positions in the first two segments, and no more than that.
  const double set_share = fill.tail.most * shape.segment_bits * BinShares(shape.segment_bits).wide;
  const double tail = std::min({set_share * set_share, mean / epsilon, 1.0});
  return {shape, fill, {shape.false_positive_rate(fill.ideal), {0, mean}, {0, tail}}};
}

}  // namespace flowtab::audit
