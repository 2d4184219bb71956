// The input is an expression of --where. It is refused in one short line, or else it and its
// negation disagree on a record.

#include <cstdlib>
#include <optional>

#include "record/where/filter.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace {

std::optional<flowtab::Filter> filter_of(const std::string& text) {
  try {
    return flowtab::Filter(text);
  } catch (const flowtab::UsageError& error) {
    const std::string_view message = error.what();
    if (message.size() > 600 || flowtab::printable(message) != message) std::abort();
    return std::nullopt;
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace flowtab;
  const std::string text(data, data + size);
  const auto filter = filter_of(text);
  if (!filter) return 0;
  const auto negation = filter_of("not (" + text + ")");  // may nest too deep

  FlowDetails details{};
  details.groups = detail_groups;
  details.names.server_name.assign("www.example.com");
  details.names.software.assign(text);
  details.link.has_macs = true;
  details.stats.first_count = 2;
  FlowRecord record{};
  for (const bool is_full : {false, true}) {
    record.tuple.ipv6 = is_full;
    record.details = is_full ? &details : nullptr;
    if (negation && negation->matches(record) == filter->matches(record)) std::abort();
  }
  return 0;
}
