#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "dataplane/decode/diagnosis.hpp"
#include "dataplane/decode/packet.hpp"
#include "dataplane/decode/sighting.hpp"

namespace flowtab {

class RecentPackets;
class ResolvedNames;

struct DecodeOptions {
  std::string filter;
  bool biflow = false;
  bool decap = false;
  bool separate_networks = false;
  std::string flow_filter = {};
  bool details = false;         ///< fill each batch's details
  bool payloads = false;        ///< with the payloads in them
  bool connections = false;     ///< and the facts of the headers, for Zeek's connections
  bool numbers_frames = false;  ///< note which frame each packet was, counting from 0

  // Decoders that feed the same meters share these.
  std::uint64_t steering_seed = 0;  ///< picks the function that spreads flows over meters
  std::shared_ptr<RecentPackets> recent_packets = {};  ///< for --dedup
  std::shared_ptr<ResolvedNames> resolved_names = {};  ///< takes the DNS answers in `payloads`
};

/// Turns frames into packets for one or more meters, and counts those that it cannot.
class Decoder {
 public:
  Decoder(const DecodeOptions& options, flowtable::RandomSource& random);

  /// Appends each packet to one of the batches, the same one for both directions of a flow.
  void decode(std::span<const Frame> frames, std::span<PacketBatch* const> batches);
  void decode(std::span<const Frame> frames, PacketBatch& batch) {
    decode(frames, std::array{&batch});
  }

  const DecodeOptions& options() const { return options_; }
  PacketCounts counts() const;

  /// Frames of link types that flowtab cannot decode; they count as non_ip.
  const std::map<LinkType, std::uint64_t>& unknown_links() const { return unknown_links_; }

  const PacketFilter* filter() const { return filter_ ? &*filter_ : nullptr; }

 private:
  using Batches = std::span<PacketBatch* const>;

  /// What a loop over frames is compiled for.
  struct Mode {
    bool biflow;
    bool plain;                ///< one meter, and no other option
    bool looks_ahead = false;  ///< only fills `sighting_`
  };

  template <Mode M>
  void decode_all(std::span<const Frame> frames, Batches batches);
  template <Mode M>
  void decode_once_each(std::span<const Frame> frames, Batches batches);
  template <Mode M>
  bool decode_common(const Frame& frame, Batches batches);
  template <Mode M, std::size_t N>
  void deliver_common(const Frame& frame, const std::uint8_t* ip, std::uint32_t bytes,
                      std::uint16_t vlan, Batches batches);
  void decode_any(const Frame& frame, Batches batches);
  template <std::size_t N>
  void deliver_any(const Frame& frame, const Dissection& found, std::uint32_t seen,
                   Batches batches);
  /// As RecentPackets::seen_before, and counts the copies.
  std::uint32_t seen_before(const Sighting& packet);
  Network scope_of(const Network& network) const {
    return options_.separate_networks ? network : Network{};
  }
  void fill_detail(PacketBatch& batch, PacketDetail& detail, const Cursor& ip, Cursor transport,
                   std::uint8_t proto) const;
  template <std::size_t Header>
  void fill_common_detail(PacketBatch& batch, PacketDetail& detail, const Frame& frame,
                          const std::uint8_t* ip, std::uint32_t bytes) const;
  template <std::size_t N>
  void pass_on_answers(const Packet<N>& packet, const PacketDetail& detail) const;
  template <std::size_t N>
  void note_frame(PacketList<N>& list, const Frame& frame) const;
  template <std::size_t Size>
  std::size_t steer(const std::uint8_t* ends, std::size_t meters) const;

  DecodeOptions options_;
  std::optional<PacketFilter> filter_;
  Dissector dissector_;
  Diagnosis diagnosis_;
  std::array<std::uint64_t, 3> steering_{};
  std::optional<Sighting>* sighting_ = nullptr;  // with --dedup, of the common frame in hand
  const Frame* frames_end_ = nullptr;            // of those in hand
  PacketCounts counts_;
  std::map<LinkType, std::uint64_t> unknown_links_;
};

}  // namespace flowtab
