#include "monitor/alerts/alert.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "record/digits.hpp"
#include "record/protocol_names.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

struct VectorNames {
  std::string_view key;
  std::string_view words;  // none where the protocol says it all
};

VectorNames names_of(AttackVector vector) {
  constexpr std::array<VectorNames, 10> names{{{"syn", "SYN"},
                                               {"syn-ack", "SYN-ACK"},
                                               {"ack", "ACK"},
                                               {"rst", "RST"},
                                               {"connections", "connections"},
                                               {"reflection", "reflection"},
                                               {"udp", ""},
                                               {"icmp", ""},
                                               {"fragments", "fragments"},
                                               {"other", ""}}};
  static_assert(names.size() == static_cast<std::size_t>(AttackVector::other) + 1);
  return names[static_cast<std::size_t>(vector)];
}

std::string ports_text(const Alert& alert) {
  std::string name = protocol_name(alert.proto);
  const auto& port = alert.port;
  if (port && ip_proto::is_icmp(alert.proto)) return fmt::format("{} type {}", name, *port >> 8);
  if (!ip_proto::has_ports(alert.proto)) return name;
  if (alert.source_port && !alert.is_scan() &&
      (!port || alert.vector == AttackVector::reflection)) {
    return fmt::format("{} from port {}", name, *alert.source_port);
  }
  if (port) return fmt::format("{} port {}", name, *port);
  return alert.vector == AttackVector::fragments ? name : name + ", many ports";
}

}  // namespace

std::string Alert::sources_text(std::size_t most) const {
  if (is_scan()) return address_text(source, ipv6);
  std::string text;
  for (std::size_t i = 0; i < std::min(most, sources.size()); ++i) {
    const double percent = 100 * sources[i].share;
    text += fmt::format("{}{} ({:.{}f}%)", i == 0 ? "" : ", ",
                        address_text(sources[i].address, ipv6), percent, percent < 1 ? 1 : 0);
  }
  return text;
}

std::string Alert::service_text() const {
  const std::string_view words = names_of(vector).words;
  return fmt::format("{}{}{}{}", words, words.empty() ? "" : ", ", ports_text(*this),
                     fragmented && vector != AttackVector::fragments ? ", in fragments" : "");
}

std::string Alert::rates_text() const {
  const std::string flows = rate_in_full(peak[2]);
  if (is_scan()) return fmt::format("{}, {} attempts/s", counted(targets, "target"), flows);
  return fmt::format("{}pps, {}bit/s, {} flows/s", with_si_prefix(peak[0]), with_si_prefix(peak[1]),
                     flows);
}

std::string Alert::describe() const {
  const std::string what =
      is_scan() ? fmt::format("scan of {} by {}", target_text(), address_text(source, ipv6))
                : "flood to " + target_text();
  const std::string when = ongoing ? "since " + as_utc(start)
                                   : fmt::format("from {} for {:.3g} s", as_utc(start),
                                                 static_cast<double>(end - start) / 1e9);
  return fmt::format("{} ({}), {}: {}{}", what, service_text(), when, rates_text(),
                     sources.empty() ? "" : "; led by " + sources_text(3));
}

std::string Alert::json() const {
  using Json = nlohmann::ordered_json;
  const auto seconds = [](std::uint64_t time) {
    return std::floor(static_cast<double>(time) / 1e3) / 1e6;
  };
  const auto or_null = [](std::optional<std::uint16_t> number) {
    return number ? Json(*number) : Json();
  };
  Json object{{"id", id},
              {"kind", kind_name()},
              {"start", seconds(start)},
              {"end", ongoing ? Json() : Json(seconds(end))},
              {"target", target_text()},
              {"proto", proto},
              {"port", or_null(port)},
              {"source_port", or_null(source_port)}};
  if (is_scan()) {
    object["source"] = address_text(source, ipv6);
    object["sweeps"] = kind == Kind::host_scan ? "hosts" : "ports";
    object["probes_per_second"] = std::llround(peak[2]);
    object["targets"] = targets;
    return object.dump();
  }
  constexpr std::array<const char*, 3> units{"packets", "bits", "flows"};
  object["exceeded"] = Json::array();
  for (std::size_t i = 0; i < units.size(); ++i) {
    if (exceeded[i]) object["exceeded"].push_back(units[i]);
    object[std::string(units[i]) + "_per_second"] = std::llround(peak[i]);
  }
  object["vector"] = names_of(vector).key;
  object["fragmented"] = fragmented;
  object["sources"] = Json::array();
  for (const auto& [address, share] : sources) {
    object["sources"].push_back(
        {{"address", address_text(address, ipv6)}, {"share", std::round(1000 * share) / 1000}});
  }
  return object.dump();
}

}  // namespace flowtab
