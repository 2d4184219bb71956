#include "dataplane/decode/dissector.hpp"

#include "dataplane/decode/link_layers.hpp"
#include "dataplane/decode/tunnels.hpp"

namespace flowtab {

Verdict Dissector::dissect(const Frame& frame, Dissection& out) {
  Cursor cursor(frame);
  const Layer first = enter_link(frame.link, cursor);
  return dissect(first, cursor, Network{}, 0, out);
}

Verdict Dissector::dissect(Layer layer, Cursor cursor, Network network, unsigned depth,
                           Dissection& out) {
  layer = skip_to_ip(layer, cursor, network);
  if (layer == Layer::not_ip) return Verdict::not_ip;
  if (layer == Layer::malformed) return Verdict::malformed;
  const auto ip = read_ip_header(layer, cursor);
  if (!ip) return Verdict::malformed;

  out = {ip->tuple, network, ip->bytes, 0};
  const Network scope = separate_networks_ ? network : Network{};
  if (ip->fragment == Fragment::later) {
    join_first_fragment(*ip, scope, out);
    return Verdict::ip;
  }

  out.tcp_flags = read_transport(cursor, out.tuple);
  bool decapsulated = false;
  if (decap_ && depth < max_tunnel_depth) {
    // A tunnel packet with no readable IP inside stays in the tunnel's own flow.
    const Layer inner = enter_tunnel(out.tuple, cursor, network);
    decapsulated = dissect(inner, cursor, network, depth + 1, out) == Verdict::ip;
  }
  if (ip->fragment == Fragment::first) {
    fragments_.remember(*ip, scope, {out.tuple, out.network, decapsulated});
  }
  return Verdict::ip;
}

void Dissector::join_first_fragment(const IpHeader& ip, const Network& scope, Dissection& out) {
  const FragmentCache::Flow* first = fragments_.recall(ip, scope);
  if (first == nullptr) {
    ++orphan_fragments_;
    return;
  }
  out.tuple = first->tuple;
  if (first->decapsulated) {
    out.network = first->network;
    out.bytes = 0;
  }
}

}  // namespace flowtab
