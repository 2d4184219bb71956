#pragma once

#include "audit/trials/trials.hpp"

namespace flowtab::audit {

/// Fills the meter's own ChoiceTable and Bloom filter with each run of `capacity` keys of one IP
/// version, under every family. A trace with fewer keys fills a table of its own size.
template <std::size_t N>
class MeterTrials {
 public:
  /// The census keeps no more keys than this distinct.
  static constexpr double most_keys = 4'000'000;

  /// A table of over twice `sample` keys gets fewer seeds, to take no longer, but at least four.
  MeterTrials(double capacity, std::uint32_t sample, const TrialOptions& options);

  /// Keys are distinct between one `cut` and the next.
  void add(const flowtable::Key<N>& key);
  void cut();

  TrialSet finish();

 private:
  void try_window();

  std::uint32_t capacity_;
  std::uint32_t sample_;
  TrialOptions options_;
  std::vector<flowtable::Key<N>> keys_;  // a ring once it is full
  std::uint32_t untried_ = 0;
  TrialSet set_;
};

extern template class MeterTrials<ipv4_key>;
extern template class MeterTrials<ipv6_key>;

}  // namespace flowtab::audit
