#pragma once

#include <optional>

#include "output/enrich/anonymizer.hpp"
#include "output/enrich/geoip.hpp"
#include "record/record_block.hpp"

namespace flowtab {

/// What happens to records between the meters and every output. For one thread.
class Enricher {
 public:
  /// Throws Failure.
  Enricher(const std::vector<std::string>& geoip, const std::optional<AnonymizerKey>& key) {
    if (!geoip.empty()) geoip_.emplace(geoip);
    if (key) anonymizer_.emplace(*key);
  }

  /// The result lasts until the next call. Places are those of the true addresses.
  Records enrich(Records records) {
    block_.clear();
    for (const FlowRecord& original : records) {
      const auto [record, details] = block_.add_with_details(original);
      if (geoip_ && record.merged_flows == 0) {
        const FiveTuple& tuple = record.tuple;
        details.groups |= group_geo;
        details.places = {geoip_->place_of(tuple.src, tuple.ipv6),
                          geoip_->place_of(tuple.dst, tuple.ipv6)};
      }
      if (anonymizer_) {
        anonymizer_->hide(record);
        anonymizer_->hide(details);
      }
      if (details.groups == 0) record.details = nullptr;
    }
    return block_.records();
  }

 private:
  std::optional<GeoIp> geoip_;
  std::optional<Anonymizer> anonymizer_;
  RecordBlock block_;
};

}  // namespace flowtab
