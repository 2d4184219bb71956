#pragma once

#include "output/format/format.hpp"

namespace flowtab::ipfix {

enum class Version : std::uint8_t { netflow9 = 9, ipfix = 10 };
enum class Times : std::uint8_t { milliseconds, microseconds, nanoseconds };

/// RFC 5612 sets this number aside for documentation and examples. flowtab has none of its own.
constexpr std::uint32_t default_enterprise = 32473;

struct Options {
  Version version = Version::ipfix;
  std::uint32_t observation_domain = 0;
  unsigned groups = 0;
  bool two_records = false;  ///< a biflow goes as a record for each direction
  std::uint32_t enterprise = default_enterprise;
  Times times = Times::milliseconds;  ///< NetFlow v9 has no other
};

/// RFC 7011, with a file as one session (RFC 5655); or RFC 3954 for NetFlow v9.
std::shared_ptr<const FileFormat> make_format(const Options& options);

}  // namespace flowtab::ipfix
