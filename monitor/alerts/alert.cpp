#include "monitor/alerts/alert.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "record/digits.hpp"
#include "record/protocol_names.hpp"
#include "support/text.hpp"

namespace flowtab {

std::string Alert::target_text() const {
  Address network{};
  for (unsigned bit = 0; bit < target_bits; ++bit) {
    network[bit / 8] |= static_cast<std::uint8_t>(target[bit / 8] & (0x80U >> (bit % 8)));
  }
  const bool one_host = target_bits == (ipv6 ? 128 : 32);
  return address_text(network, ipv6) + (one_host ? "" : fmt::format("/{}", target_bits));
}

std::string Alert::service_text() const {
  std::string name = protocol_name(proto);
  if (port && ip_proto::is_icmp(proto)) return fmt::format("{} type {}", name, *port >> 8);
  if (!ip_proto::has_ports(proto)) return name;
  if (port) return fmt::format("{} port {}", name, *port);
  return source_port && !is_scan() ? fmt::format("{} from port {}", name, *source_port)
                                   : name + ", many ports";
}

std::string Alert::rates_text() const {
  if (is_scan()) return with_si_prefix(peak[2]) + "attempts/s";
  return fmt::format("{}pps, {}bit/s, {}flows/s", with_si_prefix(peak[0]), with_si_prefix(peak[1]),
                     with_si_prefix(peak[2]));
}

std::string Alert::describe() const {
  const std::string what =
      is_scan() ? fmt::format("scan of {} by {}", target_text(), address_text(source, ipv6))
                : "flood to " + target_text();
  const std::string when = ongoing ? "since " + as_utc(start)
                                   : fmt::format("from {} for {:.3g} s", as_utc(start),
                                                 static_cast<double>(end - start) / 1e9);
  return fmt::format("{} ({}), {}: {}", what, service_text(), when, rates_text());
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
    return object.dump();
  }
  constexpr std::array<const char*, 3> units{"packets", "bits", "flows"};
  object["exceeded"] = Json::array();
  for (std::size_t i = 0; i < units.size(); ++i) {
    if (exceeded[i]) object["exceeded"].push_back(units[i]);
    object[std::string(units[i]) + "_per_second"] = std::llround(peak[i]);
  }
  return object.dump();
}

}  // namespace flowtab
