#pragma once

#include "dataplane/decode/decoder.hpp"
#include "dataplane/decode/duplicates.hpp"

namespace flowtab::test {

/// Holds the decoder's shortcut against the general dissector, frame by frame, and drives the
/// options that take other paths.
class DecoderCheck {
 public:
  bool consistent(LinkType link, std::span<const std::uint8_t> bytes, std::uint32_t wire_length) {
    const Frame frame{bytes.data(), static_cast<std::uint32_t>(bytes.size()), wire_length, 0, 0,
                      link};
    Dissection expected{};
    const bool is_ip = dissector_.dissect(frame, expected) == Verdict::ip;
    int matching = 0;
    const int packets = decode(plain_, frame, [&]<std::size_t N>(const Packet<N>& packet) {
      matching += packet.key == make_key<N>(expected.tuple) && packet.bytes == expected.bytes &&
                  packet.tcp_flags == expected.tcp_flags &&
                  packet.vlan == expected.network.vlans[0];
    });
    if (details_of(detailed_, frame) != details_of(by_the_dissector_, frame)) return false;
    if (!counts_once(frame, packets)) return false;
    // Opening tunnels changes which flow a packet joins, and never whether it joins one.
    return packets == (is_ip ? 1 : 0) && matching == packets &&
           decode(elaborate_, frame, [](const auto& /*packet*/) {}) == packets;
  }

 private:
  /// With --dedup a frame is metered or is a copy. Earlier frames stay in the
  /// window for a while, and each comes by two places, so that aggregates can meet their segments.
  bool counts_once(Frame frame, int packets) {
    frame.time = time_ += dedup_window / 64;
    for (; frame.interface < 2; ++frame.interface) {
      const std::uint64_t copies = once_.counts().duplicates;
      const int count = decode(once_, frame, [](const auto& /*packet*/) {});
      if (count + static_cast<int>(once_.counts().duplicates - copies) != packets) {
        return false;
      }
    }
    return true;
  }

  std::vector<std::uint32_t> details_of(Decoder& decoder, const Frame& frame) {
    batch_.clear();
    decoder.decode({&frame, 1}, batch_);
    std::vector<std::uint32_t> facts;
    batch_.for_each_list([&](auto /*packets*/, const PacketDetail* one) {
      facts = {one->length, one->tos, one->ttl};
      facts.insert(facts.end(), one->payload, one->payload + one->captured);
      facts.insert(facts.end(), one->macs.begin(), one->macs.begin() + (one->has_macs ? 12 : 0));
    });
    return facts;
  }

  /// The number of packets, or -1 if the counters disagree with it.
  template <class Visit>
  int decode(Decoder& decoder, const Frame& frame, Visit visit) {
    const std::uint64_t before = decoder.counts().metered();
    batch_.clear();
    decoder.decode({&frame, 1}, batch_);
    std::size_t count = 0;
    batch_.for_each_list([&](auto packets, const PacketDetail* /*details*/) {
      count += packets.size();
      visit(packets.front());
    });
    return decoder.counts().metered() - before == count ? static_cast<int>(count) : -1;
  }

  static constexpr std::uint64_t dedup_window = 10'000'000;

  std::uint64_t time_ = 0;
  flowtable::RandomSource random_{1};
  Dissector dissector_{false, false, random_};
  Decoder plain_{{}, random_};
  Decoder elaborate_{{.filter = {},
                      .biflow = true,
                      .decap = true,
                      .separate_networks = true,
                      .details = true,
                      .payloads = true},
                     random_};
  Decoder detailed_{{.filter = {}, .details = true, .payloads = true}, random_};
  // A flow filter turns the shortcut off.
  Decoder by_the_dissector_{
      {.filter = {}, .flow_filter = "len >= 0", .details = true, .payloads = true}, random_};
  Decoder once_{{.filter = {},
                 .decap = true,
                 .details = true,
                 .payloads = true,
                 .recent_packets = std::make_shared<RecentPackets>(
                     dedup_window, RecentPackets::Callers::in_turn)},
                random_};
  PacketBatch batch_{1, true};
};

}  // namespace flowtab::test
