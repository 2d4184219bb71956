#include "dataplane/decode/dissector.hpp"

#include "dataplane/decode/link_layers.hpp"
#include "dataplane/decode/tunnels.hpp"

namespace flowtab {

Frame as_raw_ip(const Dissection& packet) {
  return {packet.ip.data(), static_cast<std::uint32_t>(packet.ip.captured()), packet.bytes, 0, 0,
          link_raw_ip};
}

Dissector::Dissector(bool decap, bool separate_networks, flowtable::RandomSource& random,
                     const std::string& flow_filter)
    : decap_(decap), separate_networks_(separate_networks), fragments_(random) {
  if (!flow_filter.empty()) flow_filter_.emplace(flow_filter);
}

Verdict Dissector::dissect(const Frame& frame, Dissection& out) {
  Cursor cursor(frame);
  time_ = frame.time;
  const Layer first = enter_link(frame.link, cursor);
  return dissect(first, cursor, Network{}, 0, out);
}

Verdict Dissector::dissect_unless_fragment(const Frame& frame, Dissection& out) {
  takes_fragments_ = false;
  const Verdict verdict = dissect(frame, out);
  takes_fragments_ = true;
  return verdict;
}

Verdict Dissector::dissect(Layer layer, Cursor cursor, Network network, unsigned depth,
                           Dissection& out) {
  layer = skip_to_ip(layer, cursor, network);
  const Cursor header = cursor;
  const auto ip = layer <= Layer::ipv6 ? read_ip_header(layer, cursor) : std::nullopt;
  if (!ip) {
    if (depth == 0) out.ip = header;
    return layer == Layer::not_ip ? Verdict::not_ip : Verdict::malformed;
  }

  if (ip->fragment != Fragment::whole && !takes_fragments_) return Verdict::fragment;

  out = {ip->tuple, network, ip->bytes, 0, depth != 0, header, {}};
  out.ip.end_at(ip->bytes);
  out.fragment = ip->fragment != Fragment::whole;
  const Network scope = separate_networks_ ? network : Network{};
  if (ip->fragment == Fragment::later) return join_first_fragment(*ip, scope, out);

  out.transport = cursor;
  out.lacks_header = !cursor.has(2);
  out.tcp_flags = read_transport(cursor, out.tuple);
  Verdict verdict = Verdict::not_ip;
  if (decap_ && depth < max_tunnel_depth) {
    const Layer inner = enter_tunnel(out.tuple, cursor, network);
    verdict = dissect(inner, cursor, network, depth + 1, out);
    if (verdict == Verdict::fragment) return verdict;
  }
  // A tunnel packet with no readable IP inside stays in the tunnel's own flow.
  const bool decapsulated = verdict == Verdict::ip || verdict == Verdict::filtered;
  if (!decapsulated) verdict = judge(out);
  if (ip->fragment == Fragment::first) {
    fragments_.remember(*ip, scope,
                        {out.tuple, out.network, decapsulated, verdict == Verdict::filtered,
                         out.lacks_header, time_});
  }
  return verdict;
}

Verdict Dissector::judge(const Dissection& packet) {
  return !flow_filter_ || flow_filter_->matches(as_raw_ip(packet)) ? Verdict::ip
                                                                   : Verdict::filtered;
}

Verdict Dissector::join_first_fragment(const IpHeader& ip, const Network& scope, Dissection& out) {
  const FragmentCache::Flow* first = fragments_.recall(ip, scope, time_);
  out.lacks_header = first == nullptr || first->lacks_header;
  if (first == nullptr) {
    const Verdict verdict = judge(out);
    orphan_fragments_ += verdict == Verdict::ip ? 1 : 0;
    return verdict;
  }
  out.tuple = first->tuple;
  if (first->decapsulated) {
    out.network = first->network;
    out.bytes = 0;
  }
  return first->filtered ? Verdict::filtered : Verdict::ip;
}

}  // namespace flowtab
