#pragma once

#include <cstdint>

namespace flowtab::ipfix {

enum class Version : std::uint8_t { netflow9 = 9, ipfix = 10 };

/// RFC 5612 sets this number aside for documentation and examples. flowtab has none of its own.
constexpr std::uint32_t default_enterprise = 32473;

struct SessionOptions {
  Version version = Version::ipfix;
  std::uint32_t observation_domain = 0;
  unsigned groups = 0;
  bool two_records = false;  ///< a biflow goes as a record for each direction
  std::uint32_t enterprise = default_enterprise;
};

}  // namespace flowtab::ipfix
