#include "output/enrich/border.hpp"

#include <fmt/core.h>

#include "support/errors.hpp"

namespace flowtab {

Border::Border(const Options& options, std::vector<std::uint32_t> outside_interfaces)
    : router_macs_(options.router_macs), outside_(std::move(outside_interfaces)) {
  if (outside_.empty()) outside_.push_back(options.inside_interface == 1U ? 2 : 1);
  const auto is_outside = [&](std::uint32_t number) {
    return std::ranges::count(outside_, number) != 0;
  };
  inside_ = options.inside_interface.value_or(std::ranges::max(outside_));
  while (!options.inside_interface && (inside_ == 0 || is_outside(inside_))) ++inside_;
  if (is_outside(inside_)) {
    throw UsageError(fmt::format(
        "--inside-interface: {} is in --ingress-interface, and so outside; give another number",
        inside_));
  }
  if (options.local.empty()) return;
  PrefixTable::Builder builder;
  for (const Prefix& prefix : options.local) {
    builder.add(prefix, "", 0, true);
  }
  local_.emplace(std::move(builder));
}

std::array<bool, 2> Border::routers_of(const FlowRecord& record) const {
  const FlowDetails* details = record.details;
  if (router_macs_.empty() || details == nullptr || (details->groups & group_link) == 0 ||
      !details->link.has_macs) {
    return {};
  }
  return {std::ranges::count(router_macs_, details->link.macs[0]) != 0,
          std::ranges::count(router_macs_, details->link.macs[1]) != 0};
}

bool Border::is_listed(const Address& address, bool ipv6) const {
  return local_ && local_->match(address, ipv6).found;
}

void Border::mark(FlowRecord& record, std::array<bool, 2> in_table) const {
  if (record.direction != Direction::none) return;
  auto [from_site, to_site] = routers_of(record);
  if (!from_site && !to_site) {
    from_site = in_table[0] || is_listed(record.tuple.src, record.tuple.ipv6);
    to_site = in_table[1] || is_listed(record.tuple.dst, record.tuple.ipv6);
  }
  using enum Direction;
  constexpr std::array directions{transit, in, out, local};
  record.direction = directions[(from_site ? 2U : 0U) + (to_site ? 1U : 0U)];
  const bool has_own_link = std::ranges::count(outside_, record.interface) != 0;
  const std::uint32_t outside = has_own_link ? record.interface : outside_.front();
  record.interface = from_site ? inside_ : outside;
  record.egress_interface = to_site ? inside_ : outside;
}

}  // namespace flowtab
