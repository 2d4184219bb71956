#pragma once

#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "output/enrich/address_cache.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// Countries and autonomous systems from databases in MaxMind's format. Each is copied as it is
/// opened, so its file may be overwritten. Immutable, so for any thread.
class GeoIp {
 public:
  /// One thread's.
  struct Cache {
    AddressCache<Place> by_address;
    std::unordered_map<std::uint64_t, Place> by_entry;  ///< since reading one is the slow part
  };

  /// Throws Failure.
  explicit GeoIp(const std::vector<std::string>& paths);
  ~GeoIp();

  /// Each part comes from the first database that has it.
  Place place_of(const Address& address, bool ipv6, Cache& cache) const;

 private:
  struct Database;
  std::vector<std::unique_ptr<Database>> databases_;
};

}  // namespace flowtab
