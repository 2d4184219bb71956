#include "audit/report/judged.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "support/text.hpp"

namespace flowtab::audit {
namespace {

using JudgedCause = Judged::Cause;

// Below this, only a gross fault stands out from chance.
constexpr double few_judged_inputs = 256;

std::uint64_t as_whole(double sum) {
  return sum < 0x1p64 ? static_cast<std::uint64_t>(sum) : UINT64_MAX;
}

std::vector<std::string_view> hashed_field_names(unsigned fields) {
  std::vector<std::string_view> names;
  for (std::size_t i = 0; i < hashed::names.size(); ++i) {
    if ((fields & hashed::bits[i]) != hashed::bits[i]) continue;
    names.push_back(hashed::names[i]);
    fields &= ~hashed::bits[i];
  }
  return names;
}

/// As it would be typed.
std::string request_text(const JudgeRequest& request) {
  std::string text = fmt::format("{}:{}", request.hash_name(), request.buckets);
  if (request.has_all_fields()) return text;
  return fmt::format("{}:{}", text, fmt::join(hashed_field_names(request.fields), ","));
}

// Three figures serve a full table and a nearly empty one.
std::string share_text(double fraction) {
  const double digits = fraction > 0 ? -std::floor(std::log10(fraction)) : 1;
  return fmt::format("{:.{}f}%", 100 * fraction, std::clamp(static_cast<int>(digits), 1, 9));
}

std::string busiest_path_text(const Judged& one, const BucketLoad& load, std::string_view of) {
  return fmt::format(
      "The busiest path gets {:.2f} times an even share of the {}, and {:.2f} under an ideal hash.",
      one.imbalance(load.busiest, load), of, one.imbalance(load.ideal_busiest, load));
}

std::string paths_evidence(const Judged& one) {
  if (one.off() && !one.bytes.off) {
    if (one.flows.off) return busiest_path_text(one, one.flows, "flows");
    if (one.inputs.off) return busiest_path_text(one, one.inputs, "distinct inputs");
    return fmt::format("It uses {:.0f} of the paths, and an ideal hash {:.1f}.",
                       one.non_empty_fraction * one.request.buckets,
                       one.ideal_non_empty_fraction * one.request.buckets);
  }
  return busiest_path_text(one, one.traffic(), one.bytes.total > 0 ? "bytes" : "flows");
}

std::string table_evidence(const Judged& one) {
  const bool by_inputs = one.inputs.off && !one.flows.off;
  const BucketLoad& load = by_inputs ? one.inputs : one.flows;
  return fmt::format(
      "It uses {} of the buckets, with up to {} in one; an ideal hash uses {}, with up to {:.1f}.",
      share_text(one.non_empty_fraction),
      counted(as_whole(load.busiest), by_inputs ? "distinct input" : "flow"),
      share_text(one.ideal_non_empty_fraction), load.ideal_busiest);
}

std::string cure_for_the_hash(const Judged& one) {
  std::string text;
  if (static_cast<double>(one.values) < 0.9 * one.inputs.total) {
    text = fmt::format(" It maps {} to only {}.", counted(as_whole(one.inputs.total), "input"),
                       counted(one.values, "value"));
  }
  if (one.joins_replies) text += " Replies share their flow's value; if they should, add --biflow.";
  return text + (one.request.hash == JudgedHash::toeplitz ? " Try another key or hash."
                                                          : " Try another hash.");
}

std::string cure_beyond_the_hash(const Judged& one) {
  if (one.ideal_cause == JudgedCause::fields) {
    return fmt::format(
        " The fields tie flows together: {} make {}. Hash all fields, for an ideal of {:.{}f}.",
        counted(as_whole(one.flows.total), "flow"), counted(as_whole(one.inputs.total), "input"),
        one.paths.empty() ? one.ideal_on_all_fields
                          : one.imbalance(one.ideal_on_all_fields, one.traffic()),
        one.paths.empty() ? 1 : 2);
  }
  if (one.ideal_cause == JudgedCause::large_flows) {
    return fmt::format(" Half of the bytes are in {} of {}, and no hash can split a flow.",
                       grouped(one.large_flows), counted(as_whole(one.flows.total), "flow"));
  }
  return fmt::format(" No hash can be relied on to even out {}.",
                     counted(as_whole(one.flows.total), "flow"));
}

std::string judged_verdict(const Judged& one) {
  constexpr std::array<std::string_view, 6> findings{
      "is sound on these flows",
      "is OFF: the hash is at fault",
      "is uneven because of its fields, not the hash",
      "is uneven because of a few large flows, not the hash",
      "is uneven because the flows are few, not because of the hash",
      "is uneven, and 19 ideal hashes in 20 do better, but too few flows matter to prove a fault"};
  std::string text = request_text(one.request);
  if (one.request.hash == JudgedHash::toeplitz) {
    text += one.given_key ? " with the given key" : " with Microsoft's sample key";
  }
  if (one.flows.total == 0) return text + " had no flows to hash.";
  const JudgedCause cause = one.cause();
  text += fmt::format(" {}. {}", findings[static_cast<std::size_t>(cause)],
                      one.paths.empty() ? table_evidence(one) : paths_evidence(one));
  const bool blames_hash = one.off() || cause == JudgedCause::unlucky;
  if (blames_hash) text += cure_for_the_hash(one);
  if (blames_hash ? one.uneven_when_ideal() : cause != JudgedCause::none) {
    text += cure_beyond_the_hash(one);
  }
  if (!blames_hash && !one.paths.empty() && cause != JudgedCause::none &&
      one.traffic().busiest > one.traffic().ideal_busiest_95) {
    text += " Still, it is unlucky: 19 ideal hashes in 20 do better.";
  }
  if (!one.off() && one.inputs.total < few_judged_inputs) {
    text += fmt::format(" With {}, only a gross fault would show.",
                        counted(as_whole(one.inputs.total), "distinct input"));
  }
  if (one.truncated) {
    text +=
        fmt::format(" This covers only the first {}.", counted(as_whole(one.flows.total), "flow"));
  }
  return text;
}

Section judged_tables_section(std::span<const Judged> judged) {
  Section section{
      "Judged tables",
      "Inputs are the distinct values of the hashed fields. The max load is in flows.",
      "lrrrrrrl",
      {{"hash", "flows", "inputs", "non-empty", "ideal", "max load", "ideal", "verdict"}}};
  for (const Judged& one : judged) {
    if (one.request.has_paths() || one.flows.total == 0) continue;
    section.rows.push_back(
        {request_text(one.request), grouped(as_whole(one.flows.total)),
         grouped(as_whole(one.inputs.total)), share_text(one.non_empty_fraction),
         share_text(one.ideal_non_empty_fraction), grouped(as_whole(one.flows.busiest)),
         fmt::format("{:.1f}", one.flows.ideal_busiest), one.off() ? "OFF" : "ok"});
  }
  return section;
}

Section judged_paths_section(const Judged& one) {
  const bool has_bytes = one.bytes.total > 0;
  Section section{"Paths of " + request_text(one.request),
                  "Ideal is what an ideal hash gives the path of the same rank, on these flows.",
                  "rrr",
                  {{"path", "flows", "ideal"}}};
  if (has_bytes) {
    section.alignment += "rrrr";
    section.rows[0].insert(section.rows[0].end(), {"bytes", "share", "ideal", "largest flow"});
  } else {
    section.note += " The input has no bytes.";
  }
  const auto share = [&](double bytes) {
    return fmt::format("{:.1f}%", 100 * bytes / one.bytes.total);
  };
  for (std::size_t number = 0; number < one.paths.size(); ++number) {
    const JudgedPath& path = one.paths[number];
    std::vector<std::string> row{std::to_string(number), grouped(as_whole(path.flows)),
                                 grouped(as_whole(std::round(path.ideal_flows)))};
    if (has_bytes) {
      row.insert(row.end(), {grouped(as_whole(path.bytes)), share(path.bytes),
                             share(path.ideal_bytes), share(path.largest_flow)});
    }
    section.rows.push_back(std::move(row));
  }
  return section;
}

nlohmann::ordered_json judged_json(const Judged& one) {
  using nlohmann::ordered_json;
  constexpr std::array causes{"none", "hash", "fields", "large-flows", "few-flows", "unlucky"};
  const auto of_bytes = [&](double load) {
    return one.bytes.total > 0 ? ordered_json(one.imbalance(load, one.bytes)) : ordered_json();
  };
  ordered_json row{{"hash", one.request.hash_name()},
                   {"buckets", one.request.buckets},
                   {"non_empty_fraction", one.non_empty_fraction},
                   {"ideal_non_empty_fraction", one.ideal_non_empty_fraction},
                   {"max_load", as_whole(one.flows.busiest)},
                   {"ideal_max_load", one.flows.ideal_busiest},
                   {"byte_imbalance", of_bytes(one.bytes.busiest)},
                   {"ideal_byte_imbalance", of_bytes(one.bytes.ideal_busiest)},
                   {"ideal_byte_imbalance_95", of_bytes(one.bytes.ideal_busiest_95)},
                   {"off", one.off()},
                   {"cause", causes[static_cast<std::size_t>(one.cause())]},
                   {"fields", hashed_field_names(one.request.fields)},
                   {"flows", as_whole(one.flows.total)},
                   {"inputs", as_whole(one.inputs.total)},
                   {"truncated", one.truncated},
                   {"paths", ordered_json::array()}};
  for (const JudgedPath& path : one.paths) {
    row["paths"].push_back({{"flows", as_whole(path.flows)},
                            {"ideal_flows", path.ideal_flows},
                            {"bytes", as_whole(path.bytes)},
                            {"ideal_bytes", path.ideal_bytes},
                            {"largest_flow_bytes", as_whole(path.largest_flow)}});
  }
  return row;
}

}  // namespace

std::vector<std::string> judged_verdicts(std::span<const Judged> judged) {
  std::vector<std::string> verdicts;
  verdicts.reserve(judged.size());
  for (const Judged& one : judged) verdicts.push_back(judged_verdict(one));
  return verdicts;
}

std::vector<Section> judged_sections(std::span<const Judged> judged) {
  std::vector<Section> sections;
  if (Section tables = judged_tables_section(judged); tables.rows.size() > 1) {
    sections.push_back(std::move(tables));
  }
  for (const Judged& one : judged) {
    if (!one.paths.empty()) sections.push_back(judged_paths_section(one));
  }
  return sections;
}

void add_judged(nlohmann::ordered_json& summary, std::span<const Judged> judged) {
  for (const Judged& one : judged) summary["judged"].push_back(judged_json(one));
}

}  // namespace flowtab::audit
