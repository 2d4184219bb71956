#pragma once

#include "dataplane/resolve/resolved_names.hpp"
#include "output/enrich/anonymizer.hpp"
#include "output/enrich/border.hpp"
#include "output/enrich/geoip.hpp"
#include "output/enrich/prefix_table.hpp"
#include "record/record_block.hpp"

namespace flowtab {

/// What a run adds to its records, and hides in them. Each may be null.
struct Enrichment {
  std::shared_ptr<const GeoIp> geoip;
  std::shared_ptr<const Anonymizer> anonymizer;
  std::shared_ptr<ResolvedNames> resolved_names = {};
  std::shared_ptr<const PrefixTable> prefixes = {};
  std::shared_ptr<const Border> border = {};  ///< in every run that has directions

  /// For a record that will lose its addresses before an Enricher sees it. There must be a border.
  void mark_direction(FlowRecord& record) const;

  /// Whether a true address is the site's own. Absent unless some prefix is local.
  std::optional<bool> is_local(const Address& address, bool ipv6) const;
};

/// What happens to records between the meters and every output. For one thread.
class Enricher {
 public:
  /// The result lasts until the next call. All that is added is that of the true addresses.
  Records enrich(Records records, const Enrichment& with);

 private:
  Records add_resolved_names(Records records, const ResolvedNames& names);

  std::vector<ResolvedNames::Keys> keys_;
  RecordBlock resolved_;
  std::vector<FlowRecord> all_;
  std::vector<std::array<PrefixMatch, 2>> matches_;
  GeoIp::Cache places_;
  std::weak_ptr<const GeoIp> places_from_;
  Anonymizer::Cache hidden_;
  RecordBlock block_;
};

}  // namespace flowtab
