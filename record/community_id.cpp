#include "record/community_id.hpp"

#include <nettle/base64.h>
#include <nettle/sha1.h>

#include <algorithm>
#include <optional>
#include <span>
#include <tuple>

namespace flowtab {
namespace {

using TypePair = std::pair<std::uint16_t, std::uint16_t>;
constexpr std::array<TypePair, 5> icmp_pairs{{{8, 0}, {13, 14}, {15, 16}, {10, 9}, {17, 18}}};
constexpr std::array<TypePair, 6> icmpv6_pairs{
    {{128, 129}, {130, 131}, {133, 134}, {135, 136}, {139, 140}, {144, 145}}};

std::optional<std::uint16_t> counterpart(std::span<const TypePair> pairs, std::uint16_t type) {
  for (const auto& [request, reply] : pairs) {
    if (type == request) return reply;
    if (type == reply) return request;
  }
  return std::nullopt;
}

}  // namespace

std::uint8_t* put_community_id(std::uint8_t* at, FiveTuple tuple) {
  const bool icmp = ip_proto::is_icmp(tuple.proto);
  const bool with_ports = icmp || tuple.proto == ip_proto::tcp || tuple.proto == ip_proto::udp ||
                          tuple.proto == ip_proto::sctp;
  bool one_way = false;
  if (icmp) {
    // The type stands for the source port; the type of the answer, or else the code, for the other.
    tuple.src_port = tuple.dst_port >> 8;
    const auto other = tuple.proto == ip_proto::icmp ? counterpart(icmp_pairs, tuple.src_port)
                                                     : counterpart(icmpv6_pairs, tuple.src_port);
    tuple.dst_port = other.value_or(tuple.dst_port & 0xff);
    one_way = !other;
  }
  if (!one_way && std::tie(tuple.dst, tuple.dst_port) < std::tie(tuple.src, tuple.src_port)) {
    std::swap(tuple.src, tuple.dst);
    std::swap(tuple.src_port, tuple.dst_port);
  }

  std::array<std::uint8_t, 40> input{};
  std::uint8_t* end =
      std::copy_n(tuple.src.begin(), tuple.address_size(), &input[2]);  // after the seed
  end = std::copy_n(tuple.dst.begin(), tuple.address_size(), end);
  end = store_be(end, tuple.proto) + 1;
  if (with_ports) end = store_be(store_be(end, tuple.src_port), tuple.dst_port);

  sha1_ctx sha1{};
  std::array<std::uint8_t, SHA1_DIGEST_SIZE> digest{};
  sha1_init(&sha1);
  sha1_update(&sha1, static_cast<std::size_t>(end - input.data()), input.data());
  sha1_digest(&sha1, digest.size(), digest.data());
  *at++ = '1';
  *at++ = ':';
  base64_encode_raw(reinterpret_cast<char*>(at), digest.size(), digest.data());
  return at + BASE64_ENCODE_RAW_LENGTH(digest.size());
}

}  // namespace flowtab
