#pragma once

#include <vector>

#include "audit/entropy/context_tables.hpp"
#include "audit/entropy/mixture.hpp"

namespace flowtab::audit {

/// A distribution over numbers of some bytes, learnt from the top byte down. Each byte is predicted
/// from its position (ranges, constant bytes) and from the bytes above it (subnets, small steps).
class ByteModel {
 public:
  explicit ByteModel(unsigned bytes) : positions_(bytes) {}

  /// Starts to load what `observe` is likely to need.
  template <class Word>
  void prefetch(Word value, std::uint8_t expert, const CountTable& counts) const {
    CountTable::Path path = CountTable::path_to_root(expert, 0);
    for (std::size_t i = 0; i < std::min(positions_.size(), std::max<std::size_t>(depth_ + 1, 4));
         ++i) {
      path = path.then(byte_of(value, i));
      counts.prefetch(path);
    }
  }

  /// What the model gave to `value`, which it then learns. `expert` keeps this model's prefixes
  /// apart from others' in the table.
  template <class Word>
  Prediction observe(Word value, std::uint8_t expert, CountTable& counts) {
    Prediction whole{1, 1};
    // A prefix's own count includes the visit that made it, on which no next byte was counted.
    // Going one level deeper per visit keeps random values from filling the table.
    std::uint32_t visits = 0;
    CountTable::Node prefix = counts.root(expert, 0);
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      const std::uint8_t byte = byte_of(value, i);
      Position& position = positions_[i];
      Mixture<3>& mixture = position.mixtures[std::min<std::size_t>(std::bit_width(visits),
                                                                    position.mixtures.size() - 1)];
      Prediction by_prefix{abstain, abstain};
      if (i == 0 || visits != 0) {
        const CountTable::Node longer = counts.child(prefix, byte);
        const std::uint32_t followed = counts.bump(longer);
        if (i != 0) by_prefix = counts.observe(prefix, visits - 1, followed);
        prefix = longer;
        visits = followed;
        depth_ = i + 1;
      }
      const Prediction by_position = position.observe(byte);
      whole.sharp *=
          mixture.mix_sharply(std::array{1.0 / 256, by_position.sharp, by_prefix.sharp, abstain});
      whole.plain *=
          mixture
              .mix_and_learn(std::array{1.0 / 256, by_position.plain, by_prefix.plain, abstain},
                             256)
              .probability;
    }
    return whole;
  }

 private:
  struct Position {
    std::array<std::uint16_t, 256> counts{};
    std::uint32_t total = 0;
    std::int64_t sharp_total = 0;
    std::array<Mixture<3>, 12> mixtures;  // by how often the prefix has been seen

    [[gnu::always_inline]] Prediction observe(std::uint8_t byte) {
      const Prediction said = from_counts(counts[byte]++, total, sharp_total);
      if (++total == 1 << 14) halve();
      return said;
    }

    // Lets old traffic fade.
    void halve() {
      sharp_total = total = 0;
      for (auto& count : counts) {
        count /= 2;
        total += count;
        sharp_total += sharpened(count);
      }
    }
  };

  template <class Word>
  std::uint8_t byte_of(Word value, std::size_t i) const {
    return static_cast<std::uint8_t>(value >> (8 * (positions_.size() - 1 - i)));
  }

  std::vector<Position> positions_;
  std::size_t depth_ = 0;  // to which the last value's prefixes were followed
};

}  // namespace flowtab::audit
