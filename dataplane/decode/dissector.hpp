#pragma once

#include "dataplane/decode/fragment_cache.hpp"

namespace flowtab {

struct Dissection {
  FiveTuple tuple;
  Network network;
  std::uint32_t bytes;
  std::uint8_t tcp_flags;
};

enum class Verdict : std::uint8_t { ip, not_ip, malformed };

/// The general way from a frame to its flow: every link type, fragments and tunnels.
class Dissector {
 public:
  Dissector(bool decap, bool separate_networks, flowtable::RandomSource& random)
      : decap_(decap), separate_networks_(separate_networks), fragments_(random) {}

  /// `out` is set only for Verdict::ip.
  Verdict dissect(const Frame& frame, Dissection& out);

  /// Later fragments whose first had not been seen, or had been forgotten.
  std::uint64_t orphan_fragments() const { return orphan_fragments_; }

 private:
  Verdict dissect(Layer layer, Cursor cursor, Network network, unsigned depth, Dissection& out);
  void join_first_fragment(const IpHeader& ip, const Network& scope, Dissection& out);

  bool decap_;
  bool separate_networks_;
  FragmentCache fragments_;
  std::uint64_t orphan_fragments_ = 0;
};

}  // namespace flowtab
