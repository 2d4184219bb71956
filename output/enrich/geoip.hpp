#pragma once

#include <memory>
#include <string>
#include <vector>

#include "record/five_tuple.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// Countries and autonomous systems from databases in MaxMind's format. For one thread.
class GeoIp {
 public:
  /// Throws Failure.
  explicit GeoIp(const std::vector<std::string>& paths);
  ~GeoIp();

  /// Each part comes from the first database that has it.
  Place place_of(const Address& address, bool ipv6);

 private:
  struct Database;
  struct Cached {
    Address address;
    std::uint8_t version = 0;
    Place place;
  };

  std::vector<std::unique_ptr<Database>> databases_;
  std::vector<Cached> cache_{1 << 14};
};

}  // namespace flowtab
