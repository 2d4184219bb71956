#include "record/where/filter.hpp"

#include "record/where/parser.hpp"

namespace flowtab {
namespace {

using where::Node;

// Only a sum leaves a test in doubt.
enum class Verdict : std::uint8_t { no, maybe, yes };

bool is_known_of_sum(const Field& field, const FlowRecord& sum) {
  if (field.name == "dst_ip") return sum.masked_bits[1] == 0;
  if (field.name == "dst_port") return sum.tuple.dst_port != 0;
  return field.name == "proto" || field.name == "direction" || field.name == "end_reason" ||
         field.name == "merged_flows";
}

bool is_fixed_for_flow(const Field* field) {
  constexpr std::array<std::string_view, 7> fixed{"src_ip", "dst_ip", "src_port",    "dst_port",
                                                  "proto",  "vlan",   "community_id"};
  constexpr unsigned fixed_groups = group_networks | group_geo | group_direction | group_prefixes;
  return (field->groups & fixed_groups) != 0 || std::ranges::count(fixed, field->name) != 0;
}

Verdict verdict_of_test(const Node& test, const FlowRecord& record) {
  Verdict verdict = Verdict::no;
  for (const Field* field : test.fields) {
    Scratch scratch;
    if (record.merged_flows != 0 && !is_known_of_sum(*field, record)) {
      verdict = Verdict::maybe;
    } else if (test.values.contains(field->type, field->read(record, scratch))) {
      return Verdict::yes;
    }
  }
  return verdict;
}

Verdict verdict_of(const Node& node, const FlowRecord& record) {
  if (node.kind == Node::Kind::test) return verdict_of_test(node, record);
  const Verdict decisive = node.kind == Node::Kind::all_of ? Verdict::no : Verdict::yes;
  const bool any_suffices = node.kind == Node::Kind::any_of;
  bool in_doubt = false;
  for (const Node& part : node.parts) {
    const Verdict verdict = verdict_of(part, record);
    if (verdict == decisive) return any_suffices ? Verdict::yes : Verdict::no;
    in_doubt |= verdict == Verdict::maybe;
  }
  if (in_doubt) return Verdict::maybe;
  return any_suffices ? Verdict::no : Verdict::yes;
}

void gather_fields(const Node& node, std::vector<const Field*>& fields) {
  for (const Field* field : node.fields) {
    if (std::ranges::count(fields, field) == 0) fields.push_back(field);
  }
  for (const Node& part : node.parts) gather_fields(part, fields);
}

}  // namespace

Filter::Filter(std::string_view text)
    : text_(text), root_(std::make_shared<const Node>(where::parse(text))) {
  gather_fields(*root_, fields_);
}

bool Filter::matches(const FlowRecord& record) const {
  return verdict_of(*root_, record) != Verdict::no;
}

bool Filter::can_judge_parts() const { return std::ranges::all_of(fields_, is_fixed_for_flow); }

unsigned Filter::groups() const {
  unsigned groups = 0;
  for (const Field* field : fields_) groups |= field->groups;
  return groups;
}

}  // namespace flowtab
