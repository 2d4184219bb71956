#include "monitor/alerts/attempt_outcomes.hpp"

#include "monitor/alerts/alert.hpp"

namespace flowtab {
namespace {

// Whether the source's own next packet shows that the target is there.
bool shows_progress(const AttemptEvent& first, const AttemptEvent& next) {
  if (first.tuple.proto != ip_proto::tcp) return next.is_stream;
  constexpr unsigned telling = tcp_flag::syn | tcp_flag::rst | tcp_flag::ack;
  const bool repeats = next.kind == first.kind && next.tcp_numbers == first.tcp_numbers;
  return (next.tcp_flags & telling) == tcp_flag::ack && !repeats;
}

void learn_outcome(Attempt& attempt, const AttemptEvent& next) {
  const FiveTuple& tuple = attempt.first.tuple;
  if (next.tuple.src != tuple.src || next.tuple.src_port != tuple.src_port) {
    const bool resets = (next.tcp_flags & tcp_flag::rst) != 0;
    attempt.outcome =
        std::max(attempt.outcome, resets ? AttemptOutcome::refused : AttemptOutcome::answered);
    attempt.heard_back = true;
  } else if (shows_progress(attempt.first, next)) {
    attempt.outcome = AttemptOutcome::answered;
  }
}

}  // namespace

void AttemptOutcomes::take(const AttemptEvent& event) {
  constexpr std::size_t most_waiting = 1 << 18;  // should a core stall
  const std::int64_t window = std::max(event.clock / alert_window, first_open_);
  const auto known = conversations_.find(event.conversation);
  if (known != conversations_.end() && window <= known->second.window + waiting_windows) {
    learn_outcome((*known->second.attempts)[known->second.index], event);
  } else if (event.weight != 0 && waiting_ < most_waiting) {
    std::vector<Attempt>& attempts = windows_[window];
    attempts.push_back({event});
    ++waiting_;
    conversations_[event.conversation] = {window, &attempts, attempts.size() - 1};
  }
}

std::int64_t AttemptOutcomes::next_due() const {
  return windows_.empty() ? INT64_MAX : windows_.begin()->first + waiting_windows;
}

std::vector<Attempt> AttemptOutcomes::settle() {
  const auto earliest = windows_.extract(windows_.begin());
  for (const Attempt& attempt : earliest.mapped()) {
    const auto known = conversations_.find(attempt.first.conversation);
    if (known != conversations_.end() && known->second.window == earliest.key()) {
      conversations_.erase(known);
    }
  }
  waiting_ -= earliest.mapped().size();
  first_open_ = earliest.key() + 1;
  return std::move(earliest.mapped());
}

}  // namespace flowtab
