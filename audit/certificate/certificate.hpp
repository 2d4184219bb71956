#pragma once

// How far simple tabulation can be from ideal hashing on a trace's own keys.

#include <array>

#include "audit/certificate/group_bounds.hpp"
#include "audit/theory/thresholds.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::audit {

/// For one IP version, since each has its own table and hash function. The proven ranges hold for
/// every window. `first_flow` and `groups` are of the one with the largest mean error.
struct VersionCertificate {
  bool ipv6 = false;
  std::uint64_t flows = 0;       ///< in all windows
  std::uint64_t windows = 0;     ///< the last may overlap the one before it
  std::uint64_t first_flow = 0;  ///< among the version's flows
  KeyGroups groups;
  Proven non_empty;   ///< in as many bins as keys
  ProvenBloom bloom;  ///< a generation of the meter's filter, sized for these keys

  /// What AT 1.1 gives for any keys of this number and length.
  double general_error() const;
};

struct Certificate {
  double epsilon = 0;
  std::vector<VersionCertificate> versions;  ///< those with flows, the larger first
};

/// Certifies each run of as many keys as the table holds.
class Certifier {
 public:
  /// Grouping takes five bytes for each byte of a window's keys.
  static constexpr std::uint32_t most_keys = 1 << 20;

  explicit Certifier(const Sizing& sizing);

  /// A new flow's key, as the table stores it.
  void add(const FiveTuple& key);

  Certificate finish();

 private:
  struct Version {
    std::vector<std::uint8_t> ring;  // the latest keys, up to a window
    VersionCertificate worst;
  };

  void certify(Version& version) const;

  std::uint32_t window_;
  double epsilon_;
  std::array<Version, 2> versions_;
};

}  // namespace flowtab::audit
