#include "output/enrich/enricher.hpp"

#include "record/names_prefetch.hpp"

namespace flowtab {
namespace {

using MatchPair = std::array<PrefixMatch, 2>;

static_assert(decltype(PrefixFacts::label)::capacity >= PrefixTable::longest_label);

std::array<bool, 2> local_sides(const MatchPair& matches) {
  return {matches[0].local.value_or(false), matches[1].local.value_or(false)};
}

void add_matches(FlowDetails& details, const MatchPair& matches) {
  if ((details.groups & group_geo) == 0) details.places = {};
  details.groups |= group_geo | group_prefixes;
  for (const unsigned side : {0U, 1U}) {
    const PrefixMatch& match = matches[side];
    PrefixFacts& facts = details.prefixes[side];
    facts.matched = match.found;
    facts.length = match.length;
    facts.label.assign(match.label);
    if (match.asn != 0) details.places[side].asn = match.asn;
  }
}

}  // namespace

void Enrichment::mark_direction(FlowRecord& record) const {
  MatchPair matches{};
  if (prefixes && prefixes->has_local()) {
    const FiveTuple& tuple = record.tuple;
    matches = {prefixes->match(tuple.src, tuple.ipv6), prefixes->match(tuple.dst, tuple.ipv6)};
  }
  border->mark(record, local_sides(matches));
}

std::optional<bool> Enrichment::is_local(const Address& address, bool ipv6) const {
  const bool by_table = prefixes && prefixes->has_local();
  if (!border || (!border->has_list() && !by_table)) return std::nullopt;
  return border->is_listed(address, ipv6) ||
         (by_table && prefixes->match(address, ipv6).local.value_or(false));
}

Records Enricher::enrich(Records records, const Enrichment& with) {
  if (with.resolved_names && !with.resolved_names->empty()) {
    records = add_resolved_names(records, *with.resolved_names);
  }
  if (!with.geoip && !with.anonymizer && !with.prefixes && !with.border) return records;
  if (with.geoip != places_from_.lock()) {  // after a reload
    places_ = {};
    places_from_ = with.geoip;
  }
  if (with.prefixes) with.prefixes->match(records, matches_);
  block_.clear();
  const MatchPair unmatched{};
  for (std::size_t i = 0; i < records.size(); ++i) {
    // The meter's core still holds the ring's lines.
    const FlowRecord& ahead = records[std::min(i + 8, records.size() - 1)];
    __builtin_prefetch(&ahead);
    __builtin_prefetch(&ahead.masked_bits);
    const auto [record, details] = block_.add_with_details(records[i]);
    const MatchPair& matches = with.prefixes ? matches_[i] : unmatched;
    const bool is_flow = record.merged_flows == 0;
    if (with.border) with.border->mark(record, local_sides(matches));
    if (with.geoip && is_flow) {
      const FiveTuple& tuple = record.tuple;
      details.groups |= group_geo;
      details.places = {with.geoip->place_of(tuple.src, tuple.ipv6, places_),
                        with.geoip->place_of(tuple.dst, tuple.ipv6, places_)};
    }
    if (is_flow && (matches[0].found || matches[1].found)) add_matches(details, matches);
    if (with.anonymizer) {
      with.anonymizer->hide(record, &hidden_);
      with.anonymizer->hide(details);
    }
    if (details.groups == 0) record.details = nullptr;
  }
  return block_.records();
}

// Only the records that get a name have their details copied.
Records Enricher::add_resolved_names(Records records, const ResolvedNames& names) {
  keys_.clear();
  for (const FlowRecord& record : records) keys_.push_back(names.keys_of(record));
  resolved_.clear();
  ShortText<254> name;
  for (std::size_t i = 0; i < records.size(); ++i) {
    if (const std::size_t later = i + 8; later < records.size()) {
      names.prefetch(keys_[later]);
      if (records[later].details != nullptr) prefetch_names_of<false>(*records[later].details);
    }
    if (!names.find(records[i], keys_[i], name)) continue;
    if (resolved_.size() == 0) all_.assign(records.begin(), records.end());
    const auto [record, details] = resolved_.add_with_details(records[i]);
    details.groups |= group_resolved;
    details.resolved_name.assign(name.view());
    all_[i] = record;
  }
  return resolved_.size() == 0 ? records : all_;
}

}  // namespace flowtab
