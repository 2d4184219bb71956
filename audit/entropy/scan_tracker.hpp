#pragma once

// Experts on the next IPv4 target of a source that scans in a permuted order.

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace flowtab::audit {

/// A scan visits each address equally often, in any order. So within the smallest prefix that holds
/// its targets, those that it has visited least are left.
class ScanCoverage {
 public:
  /// Or `abstain`.
  double probability(std::uint32_t target) const;

  /// False if it would need more than `most_bytes`, or the targets repeat too much for a scan.
  bool add(std::uint32_t target, std::size_t most_bytes);

  std::size_t bytes() const { return visits_.size(); }

 private:
  std::uint32_t first_ = 0;
  std::vector<std::uint8_t> visits_;
  std::uint32_t total_ = 0;
  std::uint32_t most_ = 0;
};

/// Targets that follow x' = ax + c modulo m. ZMap walks a cyclic group in this way.
class ScanCongruence {
 public:
  std::optional<std::uint32_t> next() const;
  void add(std::uint32_t target);

 private:
  void solve();

  std::array<std::uint32_t, 8> last_{};  // the newest last
  std::uint32_t lowest_ = UINT32_MAX;
  std::uint32_t highest_ = 0;
  std::uint64_t count_ = 0;
  unsigned misses_ = 0;
  std::int64_t modulus_ = 0;  // 0 if no law is known
  std::int64_t factor_ = 0;
  std::int64_t addend_ = 0;
};

/// Follows the busiest sources, in bounded memory.
class ScanTracker {
 public:
  /// Probabilities, or `abstain`.
  struct Guesses {
    double unvisited;
    double congruent;
  };

  Guesses predict(std::uint32_t source, std::uint32_t target) const;
  void add(std::uint32_t source, std::uint32_t target);

 private:
  struct Source {
    std::uint32_t address = 0;
    unsigned credit = 0;
    /// Keys until its coverage is followed, so that a passing source costs no memory.
    unsigned delay = 32;
    ScanCoverage coverage = {};
    ScanCongruence congruence = {};
  };

  static std::size_t slot_of(std::uint32_t source) { return source * 2654435761U >> 22; }

  std::vector<Source> sources_ = std::vector<Source>(1 << 10);
  std::size_t coverage_bytes_ = 0;
};

}  // namespace flowtab::audit
