// DNS responses to resolved names. The input is the payload of a packet from port 53. The store is
// small, so that its rings wrap.

#include <cstdlib>

#include "dataplane/inspect/messages/dns_answers.hpp"
#include "dataplane/resolve/resolved_names.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace flowtab;
  ResolvedNames names({.biflow = true}, {{256, 256}, {256, 256}, 128, 16, 256});
  std::int64_t clock = 0;
  const inspect::Bytes payload(data, size);

  inspect::DnsRecords records(payload);
  while (const auto record = records.next()) {
    ShortText<254> owner;
    if (record->owner.spell(owner) && !record->owner.same_as(record->owner)) std::abort();
  }
  for (const bool ipv6 : {false, true}) {
    clock += 2 * ResolvedNames::window;
    FlowRecord flow{};
    flow.tuple.ipv6 = ipv6;
    FlowDetails details{};
    details.last_clock = clock;
    flow.details = &details;
    flow.first_time = static_cast<std::uint64_t>(clock);
    names.learn({{}, {}, 53, 1, ip_proto::udp, ipv6}, {}, payload, {flow.first_time, clock});
    inspect::DnsAnswer answer;
    if (inspect::parse_dns_answer(payload, ipv6, answer)) {
      flow.tuple.dst = answer.addresses[answer.count - 1];
      ShortText<254> name;
      if (!names.find(flow, names.keys_of(flow), name) || name.view() != answer.name.view() ||
          !std::ranges::all_of(name.view(), [](char c) { return c >= 0x20 && c < 0x7f; })) {
        std::abort();
      }
    }
    names.learn({{}, {}, 53, 1, ip_proto::tcp, ipv6}, {}, payload, {flow.first_time, clock});
  }
  return 0;
}
