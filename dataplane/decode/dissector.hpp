#pragma once

#include "dataplane/decode/fragment_cache.hpp"
#include "dataplane/decode/packet_filter.hpp"

namespace flowtab {

/// The IP packet that is metered.
struct Dissection {
  FiveTuple tuple;
  Network network;
  std::uint32_t bytes;
  std::uint8_t tcp_flags;
  bool in_tunnel;
  Cursor ip;         ///< at its header
  Cursor transport;  ///< at what follows; empty in a later fragment
  /// Its ports of 0 stand for a header that was not seen, and so not for ICMP's echo reply.
  bool lacks_header = false;
  bool fragment = false;
};

enum class Verdict : std::uint8_t { ip, not_ip, malformed, filtered, fragment };

/// The general way from a frame to its flow: every link type, fragments and tunnels.
class Dissector {
 public:
  Dissector(bool decap, bool separate_networks, flowtable::RandomSource& random,
            const std::string& flow_filter = {});

  /// `out` is whole only for Verdict::ip. Otherwise `out.ip` is where the walk stopped.
  Verdict dissect(const Frame& frame, Dissection& out);

  /// The same, but it depends on no other frame: for a fragment it gives Verdict::fragment.
  Verdict dissect_unless_fragment(const Frame& frame, Dissection& out);

  /// Later fragments whose first had not been seen, or had been forgotten.
  std::uint64_t orphan_fragments() const { return orphan_fragments_; }

 private:
  Verdict dissect(Layer layer, Cursor cursor, Network network, unsigned depth, Dissection& out);
  Verdict join_first_fragment(const IpHeader& ip, const Network& scope, Dissection& out);
  Verdict judge(const Dissection& packet);

  bool decap_;
  bool separate_networks_;
  std::optional<PacketFilter> flow_filter_;
  FragmentCache fragments_;
  bool takes_fragments_ = true;
  std::uint64_t time_ = 0;  // of the frame in hand
  std::uint64_t orphan_fragments_ = 0;
};

/// The IP packet as a frame of its own, for a filter.
Frame as_raw_ip(const Dissection& packet);

}  // namespace flowtab
