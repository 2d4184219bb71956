#include "audit/entropy/window_search.hpp"

#include <algorithm>

namespace flowtab::audit {
namespace {

constexpr std::array<std::size_t, 5> window_lengths{256, 1024, 4096, 16384, 65536};
constexpr std::size_t longest_window = window_lengths.back();

}  // namespace

void Stretch::extend(const Stretch& next) {
  if (flows == 0) {
    *this = next;
    return;
  }
  flows += next.flows;
  bits += next.bits;
  end_time = next.end_time;
}

void WindowSearch::add(const ForeseenKey& key, const PerBettor& costs, std::uint64_t time) {
  if (recent_.size() == longest_window) recent_.pop_front();
  recent_.emplace_back(key, time);
  for (unsigned b = 0; b < bettor_count; ++b) {
    std::vector<Steps>& own = costs_[b];
    if (own.size() == 2 * longest_window) own.erase(own.begin(), own.begin() + longest_window);
    own.push_back(cost_in_steps(costs[b]));
  }
  ++flows_;
  for (const std::size_t length : window_lengths) {
    if (flows_ < length || flows_ % (length / 4) != 0) continue;
    ++windows_;
    for (const std::vector<Steps>& own : costs_) try_last(std::span(own).last(length));
  }
}

void WindowSearch::try_last(std::span<const Steps> costs) {
  // Window n takes 1 / n(n + 1) of the risk, which adds up to 1 however long the stream is.
  const double risk = risk_ / windows_ / (windows_ + 1) / static_cast<double>(bettor_count);
  const Steps bound = least_refuted(costs, risk, worst_.bound);
  const std::size_t length = costs.size();
  if (bound == worst_.bound) return;
  const auto first = recent_.end() - static_cast<std::ptrdiff_t>(length);
  worst_ = {bound, {flows_ - length, length, first->second, recent_.back().second, 0}, {}, 0};
  // A cause's share among this many has a standard error of at most 1/128.
  constexpr std::size_t enough_to_explain = 4096;
  for (auto each = recent_.end(); each != first;) {
    const ForeseenKey& key = (--each)->first;
    worst_.stretch.bits += key.bits;
    if (worst_.foreseen.size() == enough_to_explain) continue;
    const Steps cost = costs[length - ++worst_.looked_at];
    if (in_bits(cost) <= in_bits(bound) + 2) worst_.foreseen.push_back(key);
  }
  std::ranges::reverse(worst_.foreseen);
}

}  // namespace flowtab::audit
