#pragma once

#include <stdexcept>
#include <utility>
#include <vector>

#include "flowtable/hash/key.hpp"

namespace flowtable {

/// Where the d candidate bins of a key lie.
enum class Placement : std::uint8_t {
  anywhere,  ///< each among all the bins: balanced allocations, and plain chaining for d = 1
  left,      ///< the i-th in the i-th of d equal groups: Voecking's d-left hashing
};

/// A set of chained bins. A key joins the shortest of its d chains, the first on a tie.
/// `hashes(key, i)` gives the i-th 32-bit hash, for i below d.
template <class K, class Hashes>
class ChainedSet {
 public:
  ChainedSet(std::uint32_t bins, Hashes hashes, unsigned choices = 1,
             Placement placement = Placement::anywhere)
      : hashes_(std::move(hashes)), choices_(choices), placement_(placement) {
    if (choices == 0 || bins < choices) throw std::invalid_argument("fewer bins than choices");
    bins_.resize(placement == Placement::left ? bins - (bins % choices) : bins);
  }

  /// False when the key was there already.
  bool insert(const K& key) {
    if (contains(key)) return false;
    Bin* best = &bins_[bin_of(key, 0)];
    for (unsigned i = 1; i < choices_; ++i) {
      if (Bin& bin = bins_[bin_of(key, i)]; bin.load < best->load) best = &bin;
    }
    nodes_.push_back({key, best->head});
    *best = {static_cast<std::uint32_t>(nodes_.size()), best->load + 1};
    return true;
  }

  bool contains(const K& key) const {
    for (unsigned i = 0; i < choices_; ++i) {
      for (auto node = bins_[bin_of(key, i)].head; node != 0; node = nodes_[node - 1].next) {
        if (nodes_[node - 1].key == key) return true;
      }
    }
    return false;
  }

  /// How many bins hold 0, 1, 2, ... keys, up to the maximum load.
  std::vector<std::uint64_t> loads() const {
    std::vector<std::uint64_t> histogram;
    for (const Bin& bin : bins_) {
      if (bin.load >= histogram.size()) histogram.resize(bin.load + 1);
      ++histogram[bin.load];
    }
    return histogram;
  }

 private:
  // Links are node numbers plus one.
  struct Bin {
    std::uint32_t head = 0;
    std::uint32_t load = 0;
  };
  struct Node {
    K key;
    std::uint32_t next;
  };

  std::uint32_t bin_of(const K& key, unsigned i) const {
    const auto bins = static_cast<std::uint32_t>(bins_.size());
    if (placement_ == Placement::anywhere) return reduce(hashes_(key, i), bins);
    const std::uint32_t group = bins / choices_;
    return (i * group) + reduce(hashes_(key, i), group);
  }

  Hashes hashes_;
  unsigned choices_;
  Placement placement_;
  std::vector<Bin> bins_;
  std::vector<Node> nodes_;
};

}  // namespace flowtable
