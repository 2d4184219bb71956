#include "dataplane/capture/kernel/segments.hpp"

#include <utility>

#include "dataplane/decode/ip_header.hpp"

namespace flowtab {
namespace {

struct Headers {
  std::size_t transport_at;
  std::size_t inner_ip_at;   // 0 outside a tunnel
  std::size_t outer_udp_at;  // 0 unless the tunnel is over UDP
  std::size_t size;
};

std::optional<Headers> find_headers(const Aggregate& aggregate) {
  const Cursor whole(aggregate.frame);
  Cursor cursor = whole;
  cursor.skip(aggregate.ip_at);
  const auto ip = read_ip_header(Layer::ipv4, cursor);
  if (!ip) return std::nullopt;
  const auto outer_at = static_cast<std::size_t>(cursor.data() - whole.data());
  Headers headers{std::max(aggregate.transport_at, outer_at), 0, 0, 0};
  if (const std::size_t at = headers.transport_at; at != outer_at) {
    if (ip->tuple.proto == ip_proto::udp) headers.outer_udp_at = outer_at;
    if (at >= outer_at + 20 && whole.u8(at - 20) == 0x45) {
      headers.inner_ip_at = at - 20;
    } else if (at >= outer_at + 40 && whole.u8(at - 40) >> 4 == 6) {
      headers.inner_ip_at = at - 40;
    } else {
      return std::nullopt;
    }
  } else if (ip->tuple.proto != (aggregate.is_tcp ? ip_proto::tcp : ip_proto::udp)) {
    return std::nullopt;
  }
  const std::size_t transport =
      aggregate.is_tcp ? std::size_t{4} * (whole.u8(headers.transport_at + 12) >> 4U) : 8;
  headers.size = headers.transport_at + transport;
  const bool sound = transport >= (aggregate.is_tcp ? 20 : 8) && whole.has(headers.size);
  return sound ? std::optional(headers) : std::nullopt;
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

bool Segmenter::split(const Aggregate& aggregate) {
  const Frame& frame = aggregate.frame;
  const auto headers = find_headers(aggregate);
  if (!headers || aggregate.segment_size == 0 || frame.wire_length <= headers->size) return false;
  const std::size_t payload = frame.wire_length - headers->size;
  const std::size_t count = (payload + aggregate.segment_size - 1) / aggregate.segment_size;
  if (buffers_used_ == buffers_.size()) buffers_.emplace_back();
  std::vector<std::uint8_t>& buffer = buffers_[buffers_used_++];
  buffer.resize(std::max(buffer.size(), (count * headers->size) + frame.captured));

  std::uint8_t* out = buffer.data();
  for (std::size_t number = 0; number < count; ++number) {
    const std::size_t offset = number * aggregate.segment_size;
    const std::size_t length = headers->size + std::min(aggregate.segment_size, payload - offset);
    const std::size_t from = std::min<std::size_t>(headers->size + offset, frame.captured);
    // --dedup tells packets apart by their first bytes.
    const std::size_t copied =
        std::min({length - headers->size, frame.captured - from, payloads_ ? length : 96});
    std::copy_n(frame.data + from, copied, std::copy_n(frame.data, headers->size, out));

    set_ip_length(out + aggregate.ip_at, length - aggregate.ip_at, number);
    if (const std::size_t at = headers->inner_ip_at) set_ip_length(out + at, length - at, number);
    if (const std::size_t at = headers->outer_udp_at)
      store_be(out + at + 4, static_cast<std::uint16_t>(length - at));
    std::uint8_t* const transport = out + headers->transport_at;
    if (aggregate.is_tcp) {
      constexpr std::uint8_t push = 0x08;
      store_be(transport + 4,
               static_cast<std::uint32_t>(load_be<std::uint32_t>(transport + 4) + offset));
      if (number + 1 < count) transport[13] &= static_cast<std::uint8_t>(~(tcp_flag::fin | push));
    } else {
      store_be(transport + 4, static_cast<std::uint16_t>(length - headers->transport_at));
    }
    Frame& segment = frames_.emplace_back(frame);
    segment.data = out;
    segment.captured = static_cast<std::uint32_t>(headers->size + copied);
    segment.wire_length = static_cast<std::uint32_t>(length);
    out += segment.captured;
  }
  return true;
}

void Segmenter::release() {
  if (buffers_used_ == 0) return;
  frames_.erase(frames_.begin(), frames_.begin() + static_cast<long>(std::exchange(next_, 0)));
  // Frames that are left belong to the last aggregate.
  if (!frames_.empty()) buffers_.front().swap(buffers_[buffers_used_ - 1]);
  buffers_used_ = frames_.empty() ? 0 : 1;
}

}  // namespace flowtab
