#include "monitor/alerts/tried_targets.hpp"

namespace flowtab {
namespace {

constexpr auto by_target = [](const TriedTarget& one, const TriedTarget& other) {
  const auto order = [](const TriedTarget& target) {
    return std::tuple(load_be<std::uint64_t>(target.host.data()),
                      load_be<std::uint64_t>(&target.host[8]), target.proto, target.port,
                      target.first_time);
  };
  return order(one) < order(other);
};

void merge_repeats(std::vector<TriedTarget>& sorted) {
  if (sorted.empty()) return;
  auto kept = sorted.begin();
  for (const TriedTarget& next : std::span(sorted).subspan(1)) {
    if (next.port != kept->port || next.proto != kept->proto || next.host != kept->host) {
      *++kept = next;
      continue;
    }
    kept->outcome = std::max(kept->outcome, next.outcome);
    kept->weight = std::min(kept->weight, next.weight);
    kept->last_time = std::max(kept->last_time, next.last_time);
    kept->last_window = std::max(kept->last_window, next.last_window);
  }
  sorted.erase(kept + 1, sorted.end());
}

}  // namespace

void TriedTargets::add(const Attempt& attempt, std::int64_t window) {
  const AttemptEvent& first = attempt.first;
  targets_.push_back({first.tuple.dst, first.tuple.proto, first.kind, first.tuple.dst_port,
                      first.tuple.src_port, attempt.outcome, first.weight, first.rank, first.time,
                      first.time, window});
  (targets_.back().failed() ? failed_ : answered_) += first.weight;
}

std::vector<TriedTarget> TriedTargets::latest() const {
  std::size_t from = targets_.size();
  while (from > tidied_ && targets_[from - 1].last_window == targets_.back().last_window) --from;
  std::vector<TriedTarget> latest(targets_.begin() + static_cast<std::ptrdiff_t>(from),
                                  targets_.end());
  std::ranges::sort(latest, by_target);
  merge_repeats(latest);
  return latest;
}

void TriedTargets::tidy(std::int64_t oldest_window) {
  const auto added = targets_.begin() + static_cast<std::ptrdiff_t>(tidied_);
  std::sort(added, targets_.end(), by_target);
  std::inplace_merge(targets_.begin(), added, targets_.end(), by_target);
  merge_repeats(targets_);
  for (;; least_weight_ *= 2) {
    std::erase_if(targets_, [&](const TriedTarget& target) {
      return target.last_window < oldest_window ||
             (target.weight < least_weight_ && target.rank % least_weight_ != 0);
    });
    if (targets_.size() <= most_kept) break;
  }
  failed_ = answered_ = 0;
  for (TriedTarget& target : targets_) {
    target.weight = std::max(target.weight, least_weight_);
    (target.failed() ? failed_ : answered_) += target.weight;
  }
  if (targets_.size() < most_kept / 4) least_weight_ = std::max(least_weight_ / 2, 1U);
  if (targets_.capacity() > (4 * targets_.size()) + 64) targets_.shrink_to_fit();
  tidied_ = targets_.size();
}

}  // namespace flowtab
