// Every protocol that `app` can name.

#include "dataplane/inspect/protocols/dns.hpp"
#include "dataplane/inspect/protocols/dtls.hpp"
#include "dataplane/inspect/protocols/http.hpp"
#include "dataplane/inspect/protocols/http2.hpp"
#include "dataplane/inspect/protocols/quic.hpp"
#include "dataplane/inspect/protocols/ssh.hpp"
#include "dataplane/inspect/protocols/tls.hpp"

namespace flowtab::inspect {
namespace {

constexpr auto protocol_table = std::to_array<Protocol>({
    {.app = "tls", .read_stream = read_tls},
    {.app = "ssh", .read_stream = read_ssh},
    {.app = "http2", .read_stream = read_http2},
    {.app = "http", .read_stream = read_http, .has_requests = true},
    {.app = "dtls", .read_datagram = read_dtls},
    {.app = "dns",
     .read_stream = read_dns_stream,
     .read_datagram = read_dns_datagram,
     .has_requests = true},
    {.app = "quic", .read_datagram = read_quic},
});

static_assert(protocol_table.size() < unknown_datagrams, "each needs an account");
static_assert(std::ranges::is_partitioned(protocol_table, &Protocol::has_parser),
              "parsers come first");
static_assert(std::ranges::all_of(protocol_table, [](const Protocol& each) {
  return each.app.size() <= longest_app;
}));

}  // namespace

std::span<const Protocol> protocols() { return protocol_table; }

}  // namespace flowtab::inspect
