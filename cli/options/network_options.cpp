// The options that say which way is in and which is out, and whose an address is.

#include "cli/options/option_table.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

// As Linux, Windows, Cisco and HP write them.
Mac read_router_mac(OptionText text) {
  std::string digits = text;
  std::erase_if(digits, [](char c) { return c == ':' || c == '-' || c == '.'; });
  const auto bytes = from_hex(digits);
  if (!bytes || bytes->size() != sizeof(Mac)) {
    throw UsageError(fmt::format(
        "'{}' is no MAC address; give one such as 00:00:5e:00:53:01 or 0000.5e00.5301", text));
  }
  return load_le<Mac>(bytes->data());
}

Direction read_tap(OptionText text) {
  const std::vector<std::string> ways = split(text, ',');
  if (ways == std::vector<std::string>{"in", "out"}) return Direction::in;
  if (ways == std::vector<std::string>{"out", "in"}) return Direction::out;
  throw UsageError(fmt::format(
      "'{}' will not do; give in,out if the first port sees what comes in, or else out,in", text));
}

template <class T, class Reader>
Binding growing_list(std::vector<T>& target, Reader read) {
  const auto add = [&target, read](OptionText list) {
    for (const std::string& item : split(list, ',')) target.push_back(read(item));
  };
  return {"LIST", add, "", true};
}

}  // namespace

Options network_options(Settings& s) {
  using namespace binders;
  return {
      {"local", in_recording, growing_list(s.border.local, parse_prefix),
       "The site's own prefixes, with commas between them. Records get a direction, and an ingress "
       "and an egress interface.",
       "networks.md#direction"},
      {"router-mac", in_recording, growing_list(s.border.router_macs, read_router_mac),
       "The same from the MACs of the site's own routers on the link: what they send goes out."},
      {"tap", in_recording, parsed(s.meter.tap, "LIST", read_tap),
       "The same from the two ports of a tap: in,out if the first sees what comes in, or else "
       "out,in."},
      {"inside-interface", in_recording,
       count(s.border.inside_interface, "N", 1, UINT32_MAX)
           .or_else("2, or one more than the greatest of --ingress-interface"),
       "The interface number of the site's side, without --tap.", "networks.md#interfaces"},
      {"prefixes", in_recording, path(s.prefixes),
       "Add each address's label, AS and prefix length from this table: CSV with prefix, label, "
       "asn and local, pmacct's networks file, or a routing table.",
       "networks.md#prefixes"},
  };
}

}  // namespace flowtab
