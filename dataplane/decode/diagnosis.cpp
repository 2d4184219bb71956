#include "dataplane/decode/diagnosis.hpp"

#include <fmt/core.h>

#include "dataplane/decode/sighting.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Kind = Cause::Kind;

bool is_in_sample(std::uint64_t& seen) {
  ++seen;
  return seen <= 1024 || seen % 61 == 0;
}

bool starts_ip_packet(const Cursor& at) {
  if (at.u8(0) >> 4 == 6) return at.has(40) && at.be16(4) + 40U == at.on_wire() && at.u8(7) != 0;
  if (at.u8(0) != 0x45 || !at.has(20) || at.be16(2) < 20) return false;
  std::uint32_t sum = 0;
  for (std::size_t i = 0; i < 20; i += 2) sum += at.be16(i);
  return sum % 0xffff == 0 || at.be16(2) == at.on_wire();
}

Cause cause_of(const Frame& frame, Verdict verdict, const Cursor& stop) {
  const bool cut = frame.captured < frame.wire_length;
  if (verdict == Verdict::malformed && cut && !stop.has(40))
    return {Kind::cut_short, frame.captured};
  Cursor at(frame);
  const bool wifi_data =
      (at.u8(0) & 0x0f) == 0x08 && (at.be32(24) == 0xaaaa0300 || at.be32(26) == 0xaaaa0300);
  if (frame.link == link_ethernet && wifi_data) return {Kind::wifi_as_ethernet, 0};
  for (std::uint32_t offset = 0; offset < 96 && at.has(20); ++offset, at.skip(1)) {
    if (starts_ip_packet(at)) return {Kind::hidden_ip, offset};
  }
  if (verdict == Verdict::malformed) return {Kind::bad_header, 0};
  if (stop.last_ethertype > 1500) return {Kind::ethertype, stop.last_ethertype};
  const bool radio =
      frame.link == 105 || frame.link == 119 || frame.link == 127 || frame.link == 163;
  const bool encrypted = radio && (stop.u8(0) & 0x0c) == 0x08 && (stop.u8(1) & 0x40) != 0;
  return {encrypted ? Kind::encrypted_wifi : Kind::other_link, 0};
}

std::string ethertype_name(std::uint32_t type) {
  constexpr std::array<std::pair<std::uint32_t, std::string_view>, 8> names{
      {{0x0806, "ARP"},
       {0x8809, "LACP"},
       {0x8863, "PPPoE discovery"},
       {0x8864, "PPPoE control"},
       {0x888e, "802.1X"},
       {0x88cc, "LLDP"},
       {0x88e5, "encrypted MACsec"},
       {0x88f7, "PTP"}}};
  for (const auto& [known, name] : names) {
    if (known == type) return fmt::format("{} (EtherType {:#06x})", name, type);
  }
  return fmt::format("EtherType {:#06x}", type);
}

std::string explain(const Cause& cause) {
  switch (cause.kind) {
    case Kind::ethertype:
      return ethertype_name(cause.number) +
             "; check that the port mirrors the traffic that you want";
    case Kind::encrypted_wifi:
      return "encrypted 802.11; decrypt the capture, or capture behind the access point";
    case Kind::wifi_as_ethernet:
      return "802.11 frames labelled as Ethernet; try 'editcap -T ieee-802-11 IN OUT'";
    case Kind::hidden_ip:
      return fmt::format(
          "an unknown header or a wrong link type, with IP {} into the frame; try 'editcap -C {} "
          "-L "
          "-T rawip IN OUT'",
          counted(cause.number, "byte"), cause.number);
    case Kind::cut_short:
      return fmt::format("frames cut after {}; capture with a longer snap length",
                         counted(cause.number, "byte"));
    case Kind::bad_header:
      return "broken link or IP headers; check the capture's link type";
    case Kind::other_link:
      break;
  }
  return "the link's own frames, such as spanning tree or beacons; check that the port mirrors the "
         "traffic that you want";
}

}  // namespace

Diagnosis::Diagnosis(const std::string& filter, flowtable::RandomSource& random)
    : dissector_(true, false, random) {
  if (!filter.empty()) inner_filter_.emplace(filter);
}

void Diagnosis::explain_unmetered(const Frame& frame, Verdict verdict, const Cursor& stop) {
  if (is_in_sample(unmetered_))
    hints_.count(cause_of(frame, verdict, stop), unmetered_ <= 1024 ? 1 : 61);
}

void Diagnosis::explain_filtered(const Frame& frame) {
  if (!is_in_sample(filtered_) || !inner_filter_) return;
  Dissection found;
  if (dissector_.dissect(frame, found) != Verdict::ip) return;
  const bool tagged = frame.link == link_ethernet ? found.ip.data() > frame.data + 14
                                                  : found.network.vlan_count != 0;
  if ((!tagged && !found.in_tunnel) || !inner_filter_->matches(as_raw_ip(found))) return;
  ++(found.in_tunnel ? hints_.filtered_tunnelled : hints_.filtered_tagged);
}

// Senders that leave the IP identifier zero may repeat a packet exactly, so such a repeat counts
// only if it came another way.
bool Diagnosis::looks_like_copy(const Frame& frame, const Dissection& found) {
  constexpr std::uint64_t window = ns_per_second / 100;
  const Sighting now(frame, found.ip, found.transport, found.tuple.proto, found.network.vlans[0],
                     {});
  const Sampled before = std::exchange(sampled_[now.key % sampled_.size()],
                                       {now.key, now.time, now.place, now.id, now.digest});
  return before.key == now.key && before.id == now.id && now.time - before.time < window &&
         (before.digest == now.digest || now.digest_is_local) &&
         (now.id != 0 || before.place != now.place);
}

// Copies may begin at any time, so each run is judged alone. The pauses between runs grow with
// the input, to an eighth of what came before, until one frame in a thousand is sampled.
void Diagnosis::sample_for_copies(std::span<const Frame> frames) {
  constexpr std::uint64_t run_length = 256;
  constexpr std::uint64_t telling = 64;  // in fewer packets, a few repeats are a large share
  while (next_sample_ < frames_) {
    const Frame& frame = frames[frames.size() - (frames_ - next_sample_++)];
    if (Dissection found; dissector_.dissect(frame, found) == Verdict::ip) {
      ++run_.packets;
      run_.copies += looks_like_copy(frame, found) ? 1U : 0U;
    }
    if (++run_frames_ < run_length) continue;
    if (run_.packets >= telling || next_sample_ == run_length) {
      worst_run_.take_if_worse(run_);
    }
    run_ = {};
    run_frames_ = 0;
    next_sample_ += std::min(next_sample_ / 8, 1024 * run_length);
  }
  hints_.doubled = worst_run_;
  if (run_.packets >= telling || frames_ < run_length) hints_.doubled.take_if_worse(run_);
}

std::vector<std::string> input_warnings(const PacketCounts& counts) {
  std::vector<std::string> warnings;
  const InputHints& hints = counts.hints;
  const auto commonest = std::ranges::max(hints.causes, {}, [](auto& each) { return each.second; });
  if (counts.non_ip + counts.malformed > counts.metered() + counts.filtered &&
      commonest.second != 0) {
    warnings.push_back(fmt::format("most packets are {} ({} of {}); the commonest cause is {}",
                                   counts.non_ip >= counts.malformed ? "not IP" : "malformed",
                                   grouped(counts.non_ip + counts.malformed), grouped(counts.total),
                                   explain(commonest.first)));
  }
  if (hints.filtered_tagged != 0) {
    warnings.emplace_back(
        "--filter passed over packets that would match but for their VLAN or other tags, as "
        "tcpdump "
        "does; --flow-filter sees through tags");
  }
  if (hints.filtered_tunnelled != 0) {
    warnings.emplace_back(
        "--filter passed over tunnelled packets that would match inside their tunnel; --decap "
        "--flow-filter sees into tunnels");
  }
  if (hints.doubled.copies != 0 && 5 * hints.doubled.copies >= hints.doubled.packets) {
    warnings.push_back(fmt::format(
        "much of the traffic looks doubled, as on a mirror port ({}% of a sample are copies); "
        "--dedup counts each packet once",
        100 * hints.doubled.copies / hints.doubled.packets));
  }
  return warnings;
}

}  // namespace flowtab
