#include "audit/entropy/scan_tracker.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "audit/entropy/prediction.hpp"

namespace flowtab::audit {
namespace {

__extension__ using Int128 = __int128;

constexpr std::size_t widest_scan = 1 << 20;  // a /12
constexpr std::size_t most_coverage_bytes = 16 * widest_scan;

std::int64_t residue(Int128 value, std::int64_t modulus) {
  return static_cast<std::int64_t>(((value % modulus) + modulus) % modulus);
}

// Euclid's algorithm, extended.
std::optional<std::int64_t> modular_inverse(std::int64_t value, std::int64_t modulus) {
  std::int64_t remainder = modulus;
  std::int64_t factor = 0;
  for (std::int64_t next = residue(value, modulus), next_factor = 1; next != 0;) {
    const std::int64_t quotient = remainder / next;
    remainder = std::exchange(next, remainder - (quotient * next));
    factor = std::exchange(next_factor, factor - (quotient * next_factor));
  }
  return remainder == 1 ? std::optional(factor) : std::nullopt;
}

}  // namespace

double ScanCoverage::probability(std::uint32_t target) const {
  if (visits_.empty()) return abstain;
  if (target - first_ >= visits_.size()) return 0;
  const std::size_t rounds = most_ + (most_ * visits_.size() == total_ ? 1 : 0);
  return static_cast<double>(rounds - visits_[target - first_]) /
         static_cast<double>((rounds * visits_.size()) - total_);
}

bool ScanCoverage::add(std::uint32_t target, std::size_t most_bytes) {
  if (visits_.empty() || target - first_ >= visits_.size()) {
    if (visits_.empty()) first_ = target;
    const std::size_t size = std::size_t{1} << std::bit_width(target ^ first_);
    if (size > most_bytes) return false;
    const auto first = static_cast<std::uint32_t>(target & ~(size - 1));
    std::vector<std::uint8_t> wider(size);
    std::ranges::copy(visits_, wider.begin() + (first_ - first));
    visits_ = std::move(wider);
    first_ = first;
  }
  ++total_;
  most_ = std::max<std::uint32_t>(most_, ++visits_[target - first_]);
  // A scan may try a few ports on one address before it goes on.
  return most_ < 255 && most_ <= 16 + (std::size_t{2} * total_ / visits_.size());
}

std::optional<std::uint32_t> ScanCongruence::next() const {
  if (modulus_ == 0) return std::nullopt;
  const Int128 step = (Int128{factor_} * last_.back()) + addend_ - lowest_;
  return static_cast<std::uint32_t>(lowest_ + residue(step, modulus_));
}

void ScanCongruence::add(std::uint32_t target) {
  misses_ = next() == target ? 0 : misses_ + 1;
  std::shift_left(last_.begin(), last_.end(), 1);
  last_.back() = target;
  lowest_ = std::min(lowest_, target);
  highest_ = std::max(highest_, target);
  // Solving is dear, and most sources have no law.
  ++count_;
  if (misses_ >= last_.size() && count_ % (count_ < 64 ? last_.size() : 64) == 0) solve();
}

// The steps t between targets follow t' = at, so m divides each t t'' - t'^2.
void ScanCongruence::solve() {
  modulus_ = 0;
  const auto step = [&](std::size_t i) { return std::int64_t{last_[i + 1]} - last_[i]; };
  Int128 divisor = 0;
  for (std::size_t i = 0; i + 3 < last_.size(); ++i) {
    Int128 other = (Int128{step(i)} * step(i + 2)) - (Int128{step(i + 1)} * step(i + 1));
    while (other != 0) divisor = std::exchange(other, divisor % other);
  }
  divisor = std::max(divisor, -divisor);
  const auto [low, high] = std::ranges::minmax(last_);
  if (divisor <= high - low || divisor > Int128{1} << 33) return;
  const auto modulus = static_cast<std::int64_t>(divisor);
  const std::optional<std::int64_t> inverse = modular_inverse(step(0), modulus);
  if (!inverse) return;
  modulus_ = modulus;
  factor_ = residue(Int128{step(1)} * *inverse, modulus);
  addend_ = residue(last_[1] - (Int128{factor_} * last_[0]), modulus);
  if (highest_ - lowest_ >= modulus) {  // the source has visited others before this scan
    lowest_ = low;
    highest_ = high;
  }
}

ScanTracker::Guesses ScanTracker::predict(std::uint32_t source, std::uint32_t target) const {
  const Source& known = sources_[slot_of(source)];
  if (known.address != source) return {abstain, abstain};
  const std::optional<std::uint32_t> next = known.congruence.next();
  return {known.coverage.probability(target),
          next ? static_cast<double>(*next == target) : abstain};
}

void ScanTracker::add(std::uint32_t source, std::uint32_t target) {
  Source& known = sources_[slot_of(source)];
  // A source keeps its slot while it has a fifth of the slot's keys.
  if (known.address != source && known.credit != 0) {
    --known.credit;
    return;
  }
  coverage_bytes_ -= known.coverage.bytes();
  if (known.address != source) known = {source};
  known.credit = std::min(known.credit + 4, 64U);
  known.congruence.add(target);
  if (known.delay != 0) {
    --known.delay;
  } else if (!known.coverage.add(target,
                                 std::min(widest_scan, most_coverage_bytes - coverage_bytes_))) {
    known.coverage = {};
    known.delay = 1024;
  }
  coverage_bytes_ += known.coverage.bytes();
}

}  // namespace flowtab::audit
