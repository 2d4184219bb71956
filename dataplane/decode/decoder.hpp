#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "dataplane/decode/deferred_decoding.hpp"
#include "dataplane/decode/diagnosis.hpp"
#include "dataplane/decode/packet.hpp"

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
  using Batches = std::span<PacketBatch* const>;

  Decoder(const DecodeOptions& options, flowtable::RandomSource& random);

  /// Appends each packet to one of the batches, the same one for both directions of a flow.
  void decode(std::span<const Frame> frames, Batches batches);
  void decode(std::span<const Frame> frames, PacketBatch& batch) {
    decode(frames, std::array{&batch});
  }

  // `decode` is these four steps. Assistants on other threads can take the first and the third, for
  // any frames at once. The second and the fourth each take the frames in order, on this decoder.

  /// Decodes up to the first frame that depends on earlier ones, and surveys the rest.
  /// `first_frame` is the number of frames before these.
  void decode_ahead(std::span<const Frame> frames, std::uint64_t first_frame, Batches batches,
                    DeferredDecoding& deferred);
  /// Finds the flows of fragments, and which packets are copies.
  void resolve(DeferredDecoding& deferred);
  void decode_rest(DeferredDecoding& deferred, Batches batches);
  /// Stores the DNS answers, and looks for what the user should be warned of.
  void conclude(const DeferredDecoding& deferred);

  // For frames that are not stored, and that come before those of `decode_ahead`.

  bool takes_single_frames() const {
    return !filter_ && options_.flow_filter.empty() && !options_.recent_packets &&
           !options_.numbers_frames;
  }
  /// Decodes Ethernet frames up to the first fragment, and returns the source as it is then. That
  /// has `bool peek(Frame&)` and `pop(const Frame&)`. Defined in common_frames.hpp. It changes only
  /// the batches and `deferred`, so the caller may still discard the result.
  template <class Source>
  Source decode_singly(const Source& source, Batches batches, DeferredDecoding& deferred);
  /// Before `conclude`. Now and then it calls `frames` to have them after all.
  template <class Frames>
  void conclude_singly(std::size_t count, Frames frames) {
    counts_.total += count;
    if (!diagnosis_.skip(count)) diagnosis_.look_for_copies(frames());
  }

  Decoder assistant() const;
  void add_counts_of(const Decoder& assistant);

  const DecodeOptions& options() const { return options_; }
  PacketCounts counts() const;

  /// Frames of link types that flowtab cannot decode; they count as non_ip.
  const std::map<LinkType, std::uint64_t>& unknown_links() const { return unknown_links_; }

  const PacketFilter* filter() const { return filter_ ? &*filter_ : nullptr; }

 private:
  /// What a loop over frames is compiled for.
  struct Mode {
    bool biflow;
    bool plain;  ///< no other option
    bool one_meter = false;
    bool stored = true;  ///< the frames lie in an array
  };

  template <class Loop>
  auto with_mode(Batches batches, Loop loop) const;
  template <Mode M, class Source>
  Source decode_each(const Source& start, Batches batches);
  template <Mode M>
  std::size_t decode_independent(std::span<const Frame> frames, Batches batches);
  void survey(std::span<const Frame> frames);
  template <Mode M>
  void decode_surveyed(Batches batches);
  template <Mode M, class Visit>
  bool visit_common(const Frame& frame, Visit visit) const;
  template <Mode M>
  bool decode_common(const Frame& frame, std::uint32_t seen, Batches batches);
  template <Mode M, std::size_t N>
  void deliver_common(const Frame& frame, const std::uint8_t* ip, std::uint32_t bytes,
                      std::uint16_t vlan, std::uint32_t seen, Batches batches);
  bool decode_unless_fragment(const Frame& frame, Batches batches);
  void decode_dissected(const Frame& frame, const Dissection& found, Verdict verdict,
                        std::uint32_t seen, Batches batches);
  template <std::size_t N>
  void deliver_any(const Frame& frame, const Dissection& found, std::uint32_t seen,
                   Batches batches);
  void count_filtered(const Frame& frame);
  /// Counts it if it is one.
  bool is_copy(std::uint32_t seen);
  Sighting sighting_of(const Frame& frame, const Dissection& found) const {
    return {frame,
            found.ip,
            found.transport,
            found.tuple.proto,
            found.network.vlans[0],
            scope_of(found.network)};
  }
  Network scope_of(const Network& network) const {
    return options_.separate_networks ? network : Network{};
  }
  void fill_detail(PacketDetail& detail, const Cursor& ip, Cursor transport,
                   std::uint8_t proto) const;
  template <std::size_t Header>
  void fill_common_detail(PacketDetail& detail, const Frame& frame, const std::uint8_t* ip,
                          std::uint32_t bytes) const;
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
  DeferredDecoding own_deferred_;
  DeferredDecoding* deferred_ = nullptr;  // of the frames in hand
  PacketCounts counts_;
  std::map<LinkType, std::uint64_t> unknown_links_;
};

}  // namespace flowtab
