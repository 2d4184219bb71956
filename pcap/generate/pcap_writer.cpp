#include "pcap/generate/pcap_writer.hpp"

#include <algorithm>

#include "dataplane/decode/frame.hpp"

namespace flowtab {
namespace {

constexpr std::uint32_t snap_length = 128;
constexpr std::uint32_t least_frame = 60;

// RFC 1071.
std::uint16_t checksum(const std::uint8_t* begin, const std::uint8_t* end, std::uint32_t sum = 0) {
  for (; begin < end; begin += 2) sum += load_be<std::uint16_t>(begin);
  sum = (sum & 0xffff) + (sum >> 16);
  return static_cast<std::uint16_t>(~(sum + (sum >> 16)));
}

// Returns where the addresses start; the transport header follows them.
std::uint8_t* write_ip(std::uint8_t* ip, const FiveTuple& tuple, std::uint16_t transport_bytes) {
  std::uint8_t* const addresses = ip + (tuple.ipv6 ? 8 : 12);
  std::copy_n(tuple.dst.begin(), tuple.address_size(),
              std::copy_n(tuple.src.begin(), tuple.address_size(), addresses));
  if (tuple.ipv6) {
    ip[0] = 0x60;
    store_be(ip + 4, transport_bytes);
    ip[6] = tuple.proto;
    ip[7] = 64;
  } else {
    ip[0] = 0x45;
    store_be(ip + 2, static_cast<std::uint16_t>(20 + transport_bytes));
    ip[8] = 64;
    ip[9] = tuple.proto;
    store_be(ip + 10, checksum(ip, ip + 20));
  }
  return addresses;
}

}  // namespace

std::string pcap_file_header() {
  const std::array<std::uint32_t, 6> words{0xa1b2c3d4, 0x00040002, 0, 0, 65535, link_ethernet};
  return {reinterpret_cast<const char*>(words.data()), sizeof words};
}

void append_pcap_record(std::string& out, const SyntheticPacket& packet, std::uint64_t time_us) {
  constexpr std::size_t record_header = 16;
  const FiveTuple& tuple = packet.tuple;
  const bool tcp = tuple.proto == ip_proto::tcp;
  const std::size_t header_bytes = tcp ? 20 : 8;
  const auto transport_bytes = static_cast<std::uint16_t>(header_bytes + packet.payload_bytes);

  std::array<std::uint8_t, record_header + (std::size_t{2} * snap_length)> record{};
  std::uint8_t* const frame = &record[record_header];
  frame[0] = frame[6] = frame[11] = 2;  // locally administered MAC addresses
  frame[5] = 1;
  std::uint8_t* const ip = store_be<std::uint16_t>(frame + 12, tuple.ipv6 ? 0x86dd : 0x0800);
  std::uint8_t* const addresses = write_ip(ip, tuple, transport_bytes);
  std::uint8_t* const transport = addresses + (2 * tuple.address_size());
  store_be(store_be(transport, tuple.src_port), tuple.dst_port);
  if (tcp) {
    store_be(store_be(transport + 4, packet.seq), packet.ack);
    transport[12] = 0x50;
    transport[13] = packet.tcp_flags;
    store_be<std::uint16_t>(transport + 14, 1024);
  } else {
    store_be(transport + 4, transport_bytes);
  }
  // Any other payload is zeros, which add nothing to the sum.
  const std::uint8_t* const end = std::ranges::copy(packet.payload, transport + header_bytes).out;
  store_be(transport + (tcp ? 16 : 6),
           checksum(addresses, end, std::uint32_t{tuple.proto} + transport_bytes));

  const auto wire =
      std::max(least_frame, static_cast<std::uint32_t>(transport - frame) + transport_bytes);
  const std::array<std::uint32_t, 4> header{
      static_cast<std::uint32_t>(time_us / 1'000'000),
      static_cast<std::uint32_t>(time_us % 1'000'000),
      packet.payload.empty() ? std::min(wire, snap_length) : wire, wire};
  store_le(record.data(), header);
  out.append(reinterpret_cast<const char*>(record.data()), record_header + header[2]);
}

}  // namespace flowtab
