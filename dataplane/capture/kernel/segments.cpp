#include "dataplane/capture/kernel/segments.hpp"

#include <algorithm>
#include <utility>

#include "dataplane/decode/ip_header.hpp"
#include "dataplane/decode/link_layers.hpp"

namespace flowtab {
namespace {

// These bound the memory that one aggregate takes. Linux makes none above 512 KiB.
constexpr std::size_t most_header_bytes = 512;
constexpr std::size_t most_pieces = 65535;

struct IpSpan {
  std::size_t at;
  std::size_t payload_at;
  IpHeader header;
};

std::optional<IpSpan> ip_at_cursor(const Frame& frame, Cursor cursor) {
  const auto at = static_cast<std::size_t>(cursor.data() - frame.data);
  const auto ip = read_ip_header(Layer::ipv4, cursor);
  if (!ip || ip->fragment != Fragment::whole) return std::nullopt;
  const auto payload_at = static_cast<std::size_t>(cursor.data() - frame.data);
  if (payload_at < at + (ip->tuple.ipv6 ? 40 : 20) || payload_at > most_header_bytes) {
    return std::nullopt;
  }
  return IpSpan{at, payload_at, *ip};
}

// The kernel's own offset stops at a second tag.
std::optional<IpSpan> outer_ip(const Frame& frame) {
  Cursor cursor(frame);
  Network network{};
  const Layer first = enter_link(frame.link, cursor);
  if (skip_to_ip(first, cursor, network) > Layer::ipv6) return std::nullopt;
  return ip_at_cursor(frame, cursor);
}

// The kernel says only where the inner transport header is, and a tunnel may use any port. The
// inner IP header is the first that ends there, names that transport and has the frame's length.
std::optional<std::size_t> inner_ip(const Aggregate& aggregate, std::size_t from,
                                    std::uint8_t proto) {
  const Frame& frame = aggregate.frame;
  for (std::size_t at = from; at + 20 <= aggregate.transport_at; ++at) {
    Cursor cursor(frame);
    cursor.skip(at);
    // Only what is too long for the field may leave it 0.
    if (cursor.be16(cursor.u8(0) >> 4 == 6 ? 4 : 2) == 0 && cursor.on_wire() <= 0xffff) continue;
    const auto ip = ip_at_cursor(frame, cursor);
    if (ip && ip->payload_at == aggregate.transport_at && ip->header.tuple.proto == proto &&
        ip->header.bytes == cursor.on_wire()) {
      return at;
    }
  }
  return std::nullopt;
}

// Linux gives an IPv6 aggregate above 64 KiB a Jumbo Payload option (RFC 2675), which its segments
// do not have. Returns the size of that header, or 0.
std::size_t jumbo_header_size(const Frame& frame, const IpSpan& ip) {
  constexpr std::uint8_t jumbo_payload = 0xc2;
  const std::uint8_t* const header = frame.data + ip.at;
  const bool has_one = ip.header.tuple.ipv6 && ip.payload_at == ip.at + 48 &&
                       ip.payload_at <= frame.captured && header[6] == 0 &&
                       header[42] == jumbo_payload;
  return has_one ? 8 : 0;
}

// Of each segment.
struct Headers {
  std::size_t ip_at;
  std::size_t transport_at;
  std::size_t inner_ip_at;   // 0 outside a tunnel
  std::size_t outer_udp_at;  // 0 unless the tunnel is over UDP
  std::size_t size;
  std::size_t left_out;  // bytes that only the aggregate has, just before the transport header
};

std::optional<Headers> find_headers(const Aggregate& aggregate) {
  const auto ip = outer_ip(aggregate.frame);
  if (!ip || aggregate.transport_at > most_header_bytes) return std::nullopt;
  const std::uint8_t proto = aggregate.is_tcp ? ip_proto::tcp : ip_proto::udp;
  Headers headers{ip->at, std::max(aggregate.transport_at, ip->payload_at), 0, 0, 0, 0};
  if (headers.transport_at != ip->payload_at) {
    const bool over_udp = ip->header.tuple.proto == ip_proto::udp;
    const auto inner = inner_ip(aggregate, ip->payload_at + (over_udp ? 8 : 0), proto);
    if (!inner) return std::nullopt;
    headers.inner_ip_at = *inner;
    if (over_udp) headers.outer_udp_at = ip->payload_at;
  } else if (ip->header.tuple.proto != proto) {
    return std::nullopt;
  } else {
    headers.left_out = jumbo_header_size(aggregate.frame, *ip);
  }
  const Cursor whole(aggregate.frame);
  const std::size_t transport =
      aggregate.is_tcp ? std::size_t{4} * (whole.u8(headers.transport_at + 12) >> 4U) : 8;
  headers.size = headers.transport_at + transport;
  const bool sound = transport >= (aggregate.is_tcp ? 20 : 8) && whole.has(headers.size);
  headers.transport_at -= headers.left_out;
  headers.size -= headers.left_out;
  return sound ? std::optional(headers) : std::nullopt;
}

void copy_headers(const Frame& frame, const Headers& headers, std::uint8_t* out) {
  const std::uint8_t* const rest = frame.data + headers.transport_at;
  std::copy_n(rest + headers.left_out, headers.size - headers.transport_at,
              std::copy(frame.data, rest, out));
  if (headers.left_out != 0) out[headers.ip_at + 6] = rest[0];  // the next header
}

// 0 if the payload cannot be cut so.
std::size_t count_pieces(const Frame& frame, std::size_t headers, std::size_t size) {
  if (size == 0 || frame.wire_length <= headers) return 0;
  const std::size_t count = (frame.wire_length - headers + size - 1) / size;
  return count <= most_pieces ? count : 0;
}

// Where the last of an IPv6 packet's headers names its payload.
std::size_t last_next_header(const Frame& frame, const IpSpan& ip) {
  std::size_t field = ip.at + 6;
  for (std::size_t at = ip.at + 40; at + 2 <= ip.payload_at;
       at += 8 + (std::size_t{8} * frame.data[at + 1])) {
    field = at;
  }
  return field;
}

void set_ip_length(std::uint8_t* ip, std::size_t length, std::size_t number) {
  if (ip[0] >> 4 == 6) {
    store_be(ip + 4, static_cast<std::uint16_t>(length - 40));
  } else {
    store_be(store_be(ip + 2, static_cast<std::uint16_t>(length)),
             static_cast<std::uint16_t>(load_be<std::uint16_t>(ip + 4) + number));
  }
}

}  // namespace

std::uint8_t* Segmenter::new_buffer(std::size_t size) {
  if (buffers_used_ == buffers_.size()) buffers_.emplace_back();
  std::vector<std::uint8_t>& buffer = buffers_[buffers_used_++];
  buffer.resize(std::max(buffer.size(), size));
  return buffer.data();
}

std::uint8_t* Segmenter::add_piece(const Frame& whole, std::uint8_t* out, std::size_t headers,
                                   std::size_t from, std::size_t length) {
  from = std::min<std::size_t>(from, whole.captured);
  // --dedup tells packets apart by their first bytes.
  const std::size_t copied =
      std::min({length - headers, whole.captured - from, payloads_ ? length : 96});
  Frame& piece = frames_.emplace_back(whole);
  piece.data = out;
  piece.captured = static_cast<std::uint32_t>(headers + copied);
  piece.wire_length = static_cast<std::uint32_t>(length);
  return std::copy_n(whole.data + from, copied, out + headers);
}

bool Segmenter::split(const Aggregate& aggregate) {
  const Frame& frame = aggregate.frame;
  const auto headers = find_headers(aggregate);
  if (!headers) return false;
  const std::size_t payload_at = headers->size + headers->left_out;
  const std::size_t count = count_pieces(frame, payload_at, aggregate.segment_size);
  if (count == 0) return false;
  std::uint8_t* out = new_buffer((count * headers->size) + frame.captured);
  for (std::size_t number = 0; number < count; ++number) {
    const std::size_t offset = number * aggregate.segment_size;
    const std::size_t length =
        headers->size + std::min(aggregate.segment_size, frame.wire_length - payload_at - offset);
    copy_headers(frame, *headers, out);
    set_ip_length(out + headers->ip_at, length - headers->ip_at, number);
    if (const std::size_t at = headers->inner_ip_at) set_ip_length(out + at, length - at, number);
    if (const std::size_t at = headers->outer_udp_at)
      store_be(out + at + 4, static_cast<std::uint16_t>(length - at));
    std::uint8_t* const transport = out + headers->transport_at;
    if (aggregate.is_tcp) {
      constexpr std::uint8_t push = 0x08;
      constexpr std::uint8_t all_but_cwr = 0x7f;
      store_be(transport + 4,
               static_cast<std::uint32_t>(load_be<std::uint32_t>(transport + 4) + offset));
      if (number + 1 < count) transport[13] &= static_cast<std::uint8_t>(~(tcp_flag::fin | push));
      if (number != 0 && aggregate.cwr_once) transport[13] &= all_but_cwr;
    } else {
      store_be(transport + 4, static_cast<std::uint16_t>(length - headers->transport_at));
    }
    out = add_piece(frame, out, headers->size, payload_at + offset, length);
  }
  return true;
}

// RFC 791, and RFC 8200, 4.5.
bool Segmenter::fragment(const Frame& datagram, std::size_t size) {
  const auto ip = outer_ip(datagram);
  if (!ip || ip->header.tuple.proto != ip_proto::udp) return false;
  size -= size % 8;
  const std::size_t count = count_pieces(datagram, ip->payload_at, size);
  if (count < 2 || (count - 1) * size > 0xffff) return false;
  const bool ipv6 = ip->header.tuple.ipv6;
  const std::size_t headers = ip->payload_at + (ipv6 ? 8 : 0);
  ++datagrams_;
  std::uint8_t* out = new_buffer((count * headers) + datagram.captured);
  for (std::size_t number = 0; number < count; ++number) {
    const std::size_t offset = number * size;
    const std::size_t from = ip->payload_at + offset;
    const std::size_t length = headers + std::min(size, datagram.wire_length - from);
    const std::size_t more = number + 1 < count ? 1 : 0;
    std::uint8_t* const end = std::copy_n(datagram.data, ip->payload_at, out);
    set_ip_length(out + ip->at, length - ip->at, 0);
    if (ipv6) {
      constexpr std::uint8_t fragment_header = 44;
      out[last_next_header(datagram, *ip)] = fragment_header;
      store_be(store_be(store_le(end, std::uint16_t{ip_proto::udp}),
                        static_cast<std::uint16_t>(offset | more)),
               datagrams_);
    } else {
      store_be(out + ip->at + 6, static_cast<std::uint16_t>((more << 13) | (offset / 8)));
    }
    out = add_piece(datagram, out, headers, from, length);
  }
  return true;
}

void Segmenter::keep(const Frame& frame) {
  std::uint8_t* const out = new_buffer(frame.captured);
  std::copy_n(frame.data, frame.captured, out);
  frames_.emplace_back(frame).data = out;
}

void Segmenter::release() {
  if (buffers_used_ == 0) return;
  frames_.erase(frames_.begin(), frames_.begin() + static_cast<long>(std::exchange(next_, 0)));
  // Frames that are left belong to the last aggregate.
  if (!frames_.empty()) buffers_.front().swap(buffers_[buffers_used_ - 1]);
  buffers_used_ = frames_.empty() ? 0 : 1;
}

}  // namespace flowtab
