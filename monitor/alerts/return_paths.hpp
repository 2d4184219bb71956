#pragma once

#include "monitor/alerts/attempt_outcomes.hpp"

namespace flowtab {

/// Whether an answer would pass the probe.
enum class ReturnPath : std::uint8_t {
  unseen,
  unknown,
  likely,  ///< other networks' answers do
  seen,
};

/// Learns where the link shows one direction only, for each /24 or /48 and as a whole. A client
/// that completes a TCP handshake was answered, so an answer that was not seen took another way.
class ReturnPaths {
 public:
  void learn(const Attempt& attempt);

  /// Halves all evidence, since routes change.
  void age();

  ReturnPath to_source(const Address& source, bool ipv6) const;
  bool is_unseen_from(const Address& target, bool ipv6) const;

  /// Whether a twentieth of the link's handshakes lack their answer.
  bool is_often_unseen() const;

  /// Whether next to nothing on the link is known to be answered or refused.
  bool is_silent() const;

 private:
  struct Evidence {
    std::uint32_t whole_handshakes = 0;
    std::uint32_t half_handshakes = 0;
    std::uint32_t answers = 0;
    std::uint32_t refusals = 0;

    void add(const Evidence& more);
    void halve();
    ReturnPath path(std::uint32_t least_half_handshakes) const;
  };
  struct Cell {
    std::uint64_t network = 0;
    Evidence evidence;
  };

  void credit(std::uint64_t network, const Evidence& more);
  ReturnPath path_of(std::uint64_t network) const;

  std::vector<Cell> cells_ = std::vector<Cell>(1 << 13);  // a newcomer replaces a cell's network
  Evidence link_;
  std::uint64_t attempts_ = 0;
};

}  // namespace flowtab
