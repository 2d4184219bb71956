#include "audit/entropy/causes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "record/digits.hpp"

namespace flowtab::audit {
namespace {

using CauseKind = LowEntropyCause::Kind;
using Source = std::pair<Address, bool>;

constexpr std::size_t cause_kinds = 5;

bool one_step_on(const FiveTuple& before, const FiveTuple& key) {
  const std::size_t last = key.address_size() - 4;
  const std::uint32_t step =
      load_be<std::uint32_t>(&key.src[last]) - load_be<std::uint32_t>(&before.src[last]);
  return step != 0 && step <= 256;
}

// A scan in any order never repeats a target, keeps to few ports or to few hosts, and goes where
// others do not. A server that answers few clients has a low port.
std::set<Source> scanning_sources(std::span<const ForeseenKey> keys) {
  struct Targets {
    std::size_t keys = 0;
    std::size_t from_low_ports = 0;
    std::set<std::pair<Address, std::uint16_t>> pairs;
    std::set<Address> hosts;
    std::set<std::uint16_t> ports;
  };
  std::map<Source, Targets> by_source;
  std::map<std::pair<Address, std::uint16_t>, std::size_t> visitors;
  for (const auto& [key, bits, is_reply] : keys) {
    if (is_reply) continue;
    Targets& targets = by_source[{key.src, key.ipv6}];
    ++targets.keys;
    targets.from_low_ports += key.src_port < 1024 ? 1 : 0;
    if (targets.pairs.emplace(key.dst, key.dst_port).second) ++visitors[{key.dst, key.dst_port}];
    targets.hosts.insert(key.dst);
    targets.ports.insert(key.dst_port);
  }
  std::set<Source> sources;
  for (const auto& [source, each] : by_source) {
    const std::size_t few = each.keys / 8;
    const auto own = static_cast<std::size_t>(
        std::ranges::count_if(each.pairs, [&](auto& target) { return visitors[target] == 1; }));
    if (each.keys >= 32 && 100 * each.pairs.size() >= 98 * each.keys && 10 * own >= 9 * each.keys &&
        (each.ports.size() <= few || (each.hosts.size() <= few && each.from_low_ports <= few))) {
      sources.insert(source);
    }
  }
  return sources;
}

// `earlier` is the same source's last key, and `before` the last key of all.
CauseKind kind_of(const ForeseenKey& key, const FiveTuple* earlier, const FiveTuple& before) {
  constexpr double mechanical_bits = 12;
  if (key.is_reply) return CauseKind::replies;
  const FiveTuple& now = key.tuple;
  if (earlier == nullptr) {
    return one_step_on(before, now) ? CauseKind::counting_sources : CauseKind::recurring;
  }
  const bool new_target = now.dst != earlier->dst || now.dst_port != earlier->dst_port;
  const auto port_step = static_cast<std::uint16_t>(now.src_port - earlier->src_port);
  const bool counts = port_step != 0 && port_step <= 16;
  if (new_target && key.bits < (counts ? mechanical_bits / 4 : mechanical_bits)) {
    return CauseKind::scan;
  }
  return counts ? CauseKind::counting_ports : CauseKind::recurring;
}

}  // namespace

std::string_view LowEntropyCause::name() const {
  constexpr std::array<std::string_view, cause_kinds> names{"replies", "scan", "counting-ports",
                                                            "counting-sources", "recurring"};
  return names.at(static_cast<std::size_t>(kind));
}

std::string LowEntropyCause::describe() const {
  constexpr std::array<std::string_view, cause_kinds> words{
      "replies that mirror an earlier key", "a scan from ",
      "source ports that count up, most of all on ", "source addresses that count up",
      "a few hosts and services that recur"};
  return fmt::format("{}{} ({:.0f}%)", words.at(static_cast<std::size_t>(kind)),
                     has_host() ? address_text(host, ipv6) : "", std::max(1.0, 100 * share));
}

std::vector<LowEntropyCause> find_causes(std::span<const ForeseenKey> keys, std::uint64_t flows) {
  const std::set<Source> scanning = scanning_sources(keys);
  std::map<Source, const FiveTuple*> latest;
  std::array<std::map<Source, std::uint64_t>, cause_kinds> counts;
  const FiveTuple* before = keys.empty() ? nullptr : &keys.front().tuple;
  for (const ForeseenKey& key : keys) {
    const Source source{key.tuple.src, key.tuple.ipv6};
    CauseKind kind = kind_of(key, std::exchange(latest[source], &key.tuple), *before);
    if (!key.is_reply && scanning.contains(source)) kind = CauseKind::scan;
    ++counts[static_cast<std::size_t>(kind)][source];
    before = &key.tuple;
  }
  std::vector<LowEntropyCause> causes;
  for (std::size_t kind = 0; kind < cause_kinds; ++kind) {
    std::uint64_t total = 0;
    for (const auto& [source, count] : counts[kind]) total += count;
    if (total < 8 || total * 8 < keys.size()) continue;
    const auto& [host, ipv6] =
        std::ranges::max_element(counts[kind], {}, [](auto& each) { return each.second; })->first;
    causes.push_back({static_cast<CauseKind>(kind),
                      static_cast<double>(total) / static_cast<double>(flows), host, ipv6});
  }
  std::ranges::stable_sort(causes, std::greater{}, &LowEntropyCause::share);
  return causes;
}

}  // namespace flowtab::audit
