#pragma once

#include "dataplane/resolve/resolved_names.hpp"
#include "output/enrich/anonymizer.hpp"
#include "output/enrich/geoip.hpp"
#include "record/record_block.hpp"

namespace flowtab {

/// What a run adds to its records, and hides in them. Each may be null.
struct Enrichment {
  std::shared_ptr<const GeoIp> geoip;
  std::shared_ptr<const Anonymizer> anonymizer;
  std::shared_ptr<ResolvedNames> resolved_names = {};
};

/// What happens to records between the meters and every output. For one thread.
class Enricher {
 public:
  /// The result lasts until the next call. Places are those of the true addresses.
  Records enrich(Records records, const Enrichment& with) {
    if (with.resolved_names && !with.resolved_names->empty()) {
      records = add_resolved_names(records, *with.resolved_names);
    }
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
  // Only the records that get a name have their details copied.
  Records add_resolved_names(Records records, const ResolvedNames& names) {
    keys_.clear();
    for (const FlowRecord& record : records) keys_.push_back(names.keys_of(record));
    resolved_.clear();
    ShortText<254> name;
    for (std::size_t i = 0; i < records.size(); ++i) {
      if (!names.find(records[i], keys_[i], name)) continue;
      if (resolved_.size() == 0) all_.assign(records.begin(), records.end());
      const auto [record, details] = resolved_.add_with_details(records[i]);
      details.groups |= group_resolved;
      details.resolved_name.assign(name.view());
      all_[i] = record;
    }
    return resolved_.size() == 0 ? records : all_;
  }

  std::vector<ResolvedNames::Keys> keys_;
  RecordBlock resolved_;
  std::vector<FlowRecord> all_;
  GeoIp::Cache places_;
  AddressCache<Address> hidden_;
  RecordBlock block_;
};

}  // namespace flowtab
