#pragma once

#include <numeric>
#include <vector>

#include "audit/entropy/context_tables.hpp"
#include "audit/entropy/mixture.hpp"

namespace flowtab::audit {

/// A distribution over numbers of some bytes, learnt from the top byte down. Each byte is predicted
/// from its position (ranges, constant bytes) and from the bytes above it (subnets, small steps).
class ByteModel {
 public:
  explicit ByteModel(unsigned bytes) : positions_(bytes) {}

  /// The probability that the model gave to `value`, which it then learns. `name` keeps this
  /// model's prefixes apart from others' in the table.
  template <class Word>
  double observe(Word value, std::uint64_t name, CountTable& counts) {
    double probability = 1;
    // A prefix's own count includes the visit that made it, on which no next byte was counted.
    // Going one level deeper per visit keeps random values from filling the table.
    std::uint32_t visits = 0;
    std::uint64_t prefix = name;
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      const auto byte = static_cast<std::uint8_t>(value >> (8 * (positions_.size() - 1 - i)));
      Position& position = positions_[i];
      std::array<double, 3> said{1.0 / 256, position.observe(byte), abstain};
      const auto confidence =
          std::min<std::size_t>(std::bit_width(visits), position.mixtures.size() - 1);
      if (i == 0 || visits != 0) {
        prefix = context_of(prefix, byte);
        const std::uint32_t followed = counts.bump(prefix);
        if (visits > 1) said[2] = followed / static_cast<double>(visits - 1);
        visits = followed;
      }
      probability *= position.mixtures[confidence].mix_and_learn(said, 256).probability;
    }
    return probability;
  }

 private:
  struct Position {
    std::array<std::uint16_t, 256> counts{};
    std::uint32_t total = 0;
    std::array<Mixture<3>, 12> mixtures;  // by how often the prefix has been seen

    double observe(std::uint8_t byte) {
      const double said = total == 0 ? abstain : counts[byte] / static_cast<double>(total);
      ++counts[byte];
      if (++total == 1 << 14) {  // halving lets old traffic fade
        for (auto& count : counts) count /= 2;
        total = std::accumulate(counts.begin(), counts.end(), 0U);
      }
      return said;
    }
  };

  std::vector<Position> positions_;
};

}  // namespace flowtab::audit
