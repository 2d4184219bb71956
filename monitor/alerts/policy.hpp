#pragma once

#include <optional>
#include <vector>

#include "monitor/alerts/alert.hpp"
#include "record/prefix.hpp"

namespace flowtab {

/// The thresholds of each address, and the prefixes to leave alone. A flood is judged by its
/// target, and a scan by its source. It never changes, so any thread may read it.
class AlertPolicy {
 public:
  /// What it does not set comes from the rule around it, or else from the general thresholds.
  struct Rule {
    Prefix prefix;
    std::array<std::optional<double>, 3> flood = {};
    std::optional<double> probes = {};
    std::optional<double> targets = {};
  };

  explicit AlertPolicy(const AlertThresholds& general = {}, std::vector<Rule> rules = {},
                       std::vector<Prefix> left_alone = {});

  /// By the longest rule that holds all of the prefix.
  const AlertThresholds& thresholds_for(const Prefix& prefix) const {
    return scope_of(prefix).thresholds;
  }
  const AlertThresholds& thresholds_for(const Address& address, bool ipv6) const {
    return is_uniform() ? general() : thresholds_for(Prefix::host(address, ipv6));
  }

  /// Whether all of it lies in one prefix that is left alone.
  bool leaves_alone(const Prefix& prefix) const { return scope_of(prefix).left_alone; }
  bool leaves_alone(const Address& address, bool ipv6) const {
    return !is_uniform() && leaves_alone(Prefix::host(address, ipv6));
  }

  const AlertThresholds& general() const { return everywhere_.thresholds; }

  /// Of each rate, the least that any address has. It is 0 only if it is 0 for all.
  const AlertThresholds& least() const { return least_; }

  /// Whether all addresses are treated alike.
  bool is_uniform() const { return scopes_.empty(); }

 private:
  static constexpr std::size_t outermost = SIZE_MAX;

  struct Scope {
    Prefix prefix;
    AlertThresholds thresholds;
    bool left_alone = false;
    std::size_t parent = outermost;
  };

  /// The first that holds the prefix, of the scope just before `end` and those around it.
  std::size_t holder_of(const Prefix& prefix, std::size_t end) const;
  const Scope& scope_at(std::size_t index) const {
    return index == outermost ? everywhere_ : scopes_[index];
  }
  const Scope& scope_of(const Prefix& prefix) const;

  Scope everywhere_;
  std::vector<Scope> scopes_;  // sorted by prefix
  AlertThresholds least_;
};

}  // namespace flowtab
