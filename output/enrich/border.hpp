#pragma once

#include <optional>
#include <vector>

#include "output/enrich/prefix_table.hpp"
#include "record/flow_details.hpp"
#include "record/flow_record.hpp"
#include "record/prefix.hpp"

namespace flowtab {

/// Tells which way records cross the site's border, and gives them the interfaces that a router
/// there would. For any thread.
class Border {
 public:
  struct Options {
    std::vector<Prefix> local;
    std::vector<Mac> router_macs;  ///< of the site's own routers
    std::optional<std::uint32_t> inside_interface;
  };

  /// A port whose number is among `outside_interfaces` keeps it as its link's outside. All others
  /// share the first, or else 1. Throws UsageError if the inside would have such a number too.
  Border(const Options& options, std::vector<std::uint32_t> outside_interfaces);

  /// The record must have its true addresses and MACs. `in_table` says whether --prefixes calls
  /// its source and its destination local. A direction that a tap has given stays.
  void mark(FlowRecord& record, std::array<bool, 2> in_table = {}) const;

  /// Whether --local was given, and whether it holds an address.
  bool has_list() const { return local_.has_value(); }
  bool is_listed(const Address& address, bool ipv6) const;

 private:
  std::array<bool, 2> routers_of(const FlowRecord& record) const;

  std::optional<PrefixTable> local_;
  std::vector<Mac> router_macs_;
  std::vector<std::uint32_t> outside_;
  std::uint32_t inside_;
};

}  // namespace flowtab
