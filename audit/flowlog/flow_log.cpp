#include "audit/flowlog/flow_log.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "record/biflow.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

void read_by_format(ByteSource& source, FlowLog& log) {
  const unsigned magic = source.ensure(16) ? load_be<std::uint16_t>(source.window().data()) : 0;
  if (magic == 0x0ca5 || magic == 0xa50c) {
    throw Damage("it is in nfdump's own format; convert it with 'nfdump -r FILE -o json'");
  }
  // UTF-16 text may start with a newline too, but goes on with no export time.
  const bool wide_text =
      magic == 10 && source.window()[4] == 0 && source.window()[6] == 0 && source.window()[5] != 0;
  if (magic == 10 && !wide_text) {
    read_ipfix_log(source, log);
  } else {
    read_text_log(source, log);
  }
}

}  // namespace

void FlowLog::read(ByteSource& source, const std::string& name) {
  const std::size_t before = flows_.size();
  try {
    read_by_format(source, *this);
  } catch (const Damage& damage) {
    if (flows_.size() == before)
      throw Failure(fmt::format("cannot use {}: {}", name, damage.what()));
    damage_.push_back(fmt::format("{} is damaged: {}; the audit has the {} before it", name,
                                  damage.what(), counted(flows_.size() - before, "flow")));
  }
  for (const auto& [why, count] : std::exchange(skipped_, {})) {
    warnings_.push_back(fmt::format("{}: left out {}: {}", name, why, grouped(count)));
  }
  if (const std::uint64_t count = std::exchange(timeless_, 0); count != 0) {
    warnings_.push_back(fmt::format(
        "{}: {} with no start time, taken in the file's order; export that time for a sound audit",
        name, counted(count, "flow")));
  }
}

void FlowLog::add(LoggedFlow flow, std::uint64_t reverse_packets, std::uint64_t reverse_time) {
  if (flows_.size() + 2 > most_flows) {
    throw Failure(
        fmt::format("the logs hold over {}; audit a shorter time", counted(most_flows, "flow")));
  }
  timeless_ += flow.first_time == UINT64_MAX ? 1 : 0;
  if (flow.first_time == UINT64_MAX)
    flow.first_time = flows_.empty() ? 0 : flows_.back().first_time;
  FiveTuple& tuple = flow.tuple;
  const bool icmp = ip_proto::is_icmp(tuple.proto);
  if (!ip_proto::has_ports(tuple.proto)) tuple.src_port = 0;
  if (!ip_proto::has_ports(tuple.proto) && !icmp) tuple.dst_port = 0;
  if (flow.packets != 0 || reverse_packets == 0) {
    flow.packets = std::max<std::uint64_t>(flow.packets, 1);
    flows_.push_back(flow);
  }
  if (reverse_packets == 0) return;
  std::swap(tuple.src, tuple.dst);
  if (icmp) {
    tuple.dst_port = icmp_reply_port(tuple.proto, tuple.dst_port);
  } else {
    std::swap(tuple.src_port, tuple.dst_port);
  }
  flows_.push_back(
      {tuple, reverse_packets, std::max(flow.first_time, reverse_time), flow.last_time});
}

void FlowLog::skip(std::string_view why) {
  const auto known =
      std::ranges::find(skipped_, why, [](auto& each) { return std::string_view(each.first); });
  ++(known != skipped_.end() ? *known : skipped_.emplace_back(why, 0)).second;
}

std::vector<LoggedFlow> FlowLog::take_sorted() {
  std::ranges::stable_sort(flows_, {}, &LoggedFlow::first_time);
  return std::move(flows_);
}

}  // namespace flowtab
