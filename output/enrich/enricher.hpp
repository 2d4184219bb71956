#pragma once

#include "output/enrich/anonymizer.hpp"
#include "output/enrich/geoip.hpp"
#include "record/record_block.hpp"

namespace flowtab {

/// What a run adds to its records, and hides in them. Either may be null.
struct Enrichment {
  std::shared_ptr<const GeoIp> geoip;
  std::shared_ptr<const Anonymizer> anonymizer;
};

/// What happens to records between the meters and every output. For one thread.
class Enricher {
 public:
  /// The result lasts until the next call. Places are those of the true addresses.
  Records enrich(Records records, const Enrichment& with) {
    if (!with.geoip && !with.anonymizer) return records;
    block_.clear();
    for (const FlowRecord& original : records) {
      const auto [record, details] = block_.add_with_details(original);
      if (with.geoip && record.merged_flows == 0) {
        const FiveTuple& tuple = record.tuple;
        details.groups |= group_geo;
        details.places = {with.geoip->place_of(tuple.src, tuple.ipv6, places_),
                          with.geoip->place_of(tuple.dst, tuple.ipv6, places_)};
      }
      if (with.anonymizer) {
        with.anonymizer->hide(record, &hidden_);
        with.anonymizer->hide(details);
      }
      if (details.groups == 0) record.details = nullptr;
    }
    return block_.records();
  }

 private:
  GeoIp::Cache places_;
  AddressCache<Address> hidden_;
  RecordBlock block_;
};

}  // namespace flowtab
