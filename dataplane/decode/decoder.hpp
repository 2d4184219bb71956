#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "dataplane/decode/dissector.hpp"
#include "dataplane/decode/packet.hpp"
#include "dataplane/decode/packet_filter.hpp"

namespace flowtab {

struct DecodeOptions {
  std::string filter;
  bool biflow = false;
  bool decap = false;
  bool separate_networks = false;
  /// Picks the function that spreads flows over meters. Decoders that feed the same meters share
  /// it.
  std::uint64_t steering_seed = 0;
};

struct PacketCounts {
  std::uint64_t total = 0;
  std::uint64_t non_ip = 0;
  std::uint64_t malformed = 0;
  std::uint64_t filtered = 0;
  std::uint64_t orphan_fragments = 0;  ///< among the metered

  std::uint64_t metered() const { return total - non_ip - malformed - filtered; }
  PacketCounts& operator+=(const PacketCounts& other);
};

/// Turns frames into packets for one or more meters, and counts those that it cannot.
class Decoder {
 public:
  Decoder(const DecodeOptions& options, flowtable::RandomSource& random);

  /// Appends each packet to one of the batches, the same one for all packets of a flow.
  void decode(std::span<const Frame> frames, std::span<PacketBatch> batches);

  PacketCounts counts() const;

  /// Frames of link types that flowtab cannot decode; they count as non_ip.
  const std::map<LinkType, std::uint64_t>& unknown_links() const { return unknown_links_; }

  const PacketFilter* filter() const { return filter_ ? &*filter_ : nullptr; }

 private:
  template <bool Plain>
  void decode_all(std::span<const Frame> frames, std::span<PacketBatch> batches);
  template <bool Plain>
  bool decode_common(const Frame& frame, std::span<PacketBatch> batches) const;
  void decode_any(const Frame& frame, std::span<PacketBatch> batches);
  template <bool Plain, std::size_t N, class WriteKey>
  void deliver(std::span<PacketBatch> batches, const Frame& frame, std::uint32_t bytes,
               std::uint8_t tcp_flags, std::uint16_t vlan, WriteKey write_key) const;
  template <std::size_t N>
  std::uint32_t steer(const flowtable::Key<N>& key, std::size_t meters) const;

  DecodeOptions options_;
  std::optional<PacketFilter> filter_;
  Dissector dissector_;
  std::array<std::uint64_t, (network_key + 7) / 8> steering_{};
  PacketCounts counts_;
  std::map<LinkType, std::uint64_t> unknown_links_;
};

}  // namespace flowtab
