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
  const std::uint32_t word = magic != 0 ? load_be<std::uint32_t>(source.window().data()) : 0;
  if (word == 0xdeadbeef) throw Damage("it is in SiLK's own format; convert it with 'rwcut FILE'");
  if (word == 0x50415231) throw Damage("it is a Parquet file; convert it to CSV or JSON");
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
  begin(name);
  try {
    read_by_format(source, *this);
  } catch (const Damage& damage) {
    if (flows_.size() == before)
      throw Failure(fmt::format("cannot use {}: {}", name, damage.what()));
    damage_.push_back(fmt::format("{} is damaged: {}; the audit has the {} before it", name,
                                  damage.what(), counted(flows_.size() - before, "flow")));
  }
}

void FlowLog::add(LoggedFlow flow, LoggedReply reply) {
  if (flows_.size() + 2 > most_flows) {
    throw Failure(
        fmt::format("the logs hold over {}; audit a shorter time", counted(most_flows, "flow")));
  }
  if (flow.first_time == LoggedFlow::no_time) {
    assume_for_flow(
        "with no start time, taken in the file's order; export that time for a sound audit");
    flow.first_time = flows_.empty() ? 0 : flows_.back().first_time;
  }
  if (flow.packets == 0 && reply.packets == 0) {
    reply.packets = reply.bytes != 0 ? 1 : 0;  // firewalls may count only bytes
    flow.packets = 1;
    assume_for_flow(uncounted);
  }
  FiveTuple& tuple = flow.tuple;
  const bool icmp = ip_proto::is_icmp(tuple.proto);
  if (!ip_proto::has_ports(tuple.proto)) tuple.src_port = 0;
  if (!ip_proto::has_ports(tuple.proto) && !icmp) tuple.dst_port = 0;
  if (flow.packets != 0) flows_.push_back(flow);
  if (reply.packets == 0) return;
  std::swap(tuple.src, tuple.dst);
  if (icmp) {
    tuple.dst_port = icmp_reply_port(tuple.proto, tuple.dst_port);
  } else {
    std::swap(tuple.src_port, tuple.dst_port);
  }
  flows_.push_back({tuple, reply.packets, std::max(flow.first_time, reply.first_time),
                    flow.last_time, reply.bytes});
}

void FlowLog::note_sampling(std::uint64_t one_in) {
  if (one_in <= 1) return;
  assume(
      "the packets were sampled, and the audit scales nothing up; a probe that sees them all will "
      "hold more flows");
}

void FlowLog::remark(Remark::Kind kind, std::string_view text) {
  const auto known = std::ranges::find(remarks_, text, &Remark::text);
  Remark& same = known != remarks_.end()
                     ? *known
                     : remarks_.emplace_back(Remark{kind, std::string(text), name_, inputs_});
  same.more_inputs += std::exchange(same.last_input, inputs_) != inputs_ ? 1U : 0U;
  ++same.count;
}

std::string FlowLog::Remark::spelt() const {
  const std::string where =
      more_inputs == 0 ? first_name
                       : fmt::format("{} and {}", first_name, counted(more_inputs, "more file"));
  if (kind == of_input) return fmt::format("{}: {}", where, text);
  if (kind == of_flows) return fmt::format("{}: {} {}", where, counted(count, "flow"), text);
  const std::size_t cure = std::min(text.find("; "), text.size());
  return fmt::format("{}: left out {}: {}{}", where, text.substr(0, cure), grouped(count),
                     text.substr(cure));
}

std::vector<std::string> FlowLog::warnings() const {
  std::vector<std::string> lines;
  std::ranges::transform(remarks_, std::back_inserter(lines), &Remark::spelt);
  return lines;
}

std::vector<LoggedFlow> FlowLog::take_sorted() {
  const auto most = std::ranges::max_element(
      remarks_, {}, [](auto& each) { return each.kind == Remark::left_out ? each.count : 0; });
  if (flows_.empty() && most != remarks_.end() && most->kind == Remark::left_out) {
    throw Failure("there is no flow to audit in " + most->spelt());
  }
  std::ranges::stable_sort(flows_, {}, &LoggedFlow::first_time);
  return std::move(flows_);
}

}  // namespace flowtab
