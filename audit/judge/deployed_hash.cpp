#include "audit/judge/deployed_hash.hpp"

#include "audit/trials/trial_hashes.hpp"

namespace flowtab::audit {
namespace {

using Lookup3State = std::array<std::uint32_t, 3>;

void lookup3_absorb(Lookup3State& state, std::span<const std::uint8_t> bytes) {
  std::array<std::uint8_t, 12> block{};
  std::copy_n(bytes.begin(), std::min(bytes.size(), block.size()), block.begin());
  for (std::size_t i = 0; i < 3; ++i) state[i] += load_le<std::uint32_t>(&block[4 * i]);
}

void lookup3_mix(Lookup3State& state) {
  std::size_t i = 0;
  for (const int turn : {4, 6, 8, 16, 19, 4}) {
    std::uint32_t& before = state[(i + 2) % 3];
    state[i] = (state[i] - before) ^ std::rotl(before, turn);
    i = (i + 1) % 3;
    before += state[i];
  }
}

std::uint32_t lookup3_final(Lookup3State state) {
  std::size_t i = 2;
  for (const int turn : {14, 11, 25, 16, 4, 14, 24}) {
    const std::uint32_t before = state[(i + 2) % 3];
    state[i] = (state[i] ^ before) - std::rotl(before, turn);
    i = (i + 1) % 3;
  }
  return state[2];
}

// To XOR 32-bit words and then their halves is to XOR all the halves.
std::uint32_t xor_folded(std::span<const std::uint8_t> bytes) {
  std::uint32_t sum = 0;
  for (std::size_t at = 0; at + 2 <= bytes.size(); at += 2) {
    sum ^= load_be<std::uint16_t>(&bytes[at]);
  }
  return sum;
}

// Zeros add nothing to a Toeplitz hash, so any input can pass for the longest: TCP over IPv6.
FiveTuple as_longest_rss_input(const HashInput& input) {
  FiveTuple tuple{};
  unpack_key(input.padded, tuple);
  tuple.proto = ip_proto::tcp;
  return tuple;
}

}  // namespace

std::uint32_t jhash(std::span<const std::uint8_t> bytes, std::uint32_t initial) {
  Lookup3State state;
  state.fill(0xdeadbeef + static_cast<std::uint32_t>(bytes.size()) + initial);
  if (bytes.empty()) return state[2];
  for (; bytes.size() > 12; bytes = bytes.subspan(12)) {
    lookup3_absorb(state, bytes);
    lookup3_mix(state);
  }
  lookup3_absorb(state, bytes);
  return lookup3_final(state);
}

DeployedHash::DeployedHash(const JudgeRequest& request, const RssKey& key)
    : request_(request), toeplitz_("", key, 1, true) {}

HashInput DeployedHash::input(const FiveTuple& tuple) const {
  unsigned fields = request_.fields;
  const bool nic_reads_ports = tuple.proto == ip_proto::tcp || tuple.proto == ip_proto::udp;
  if (request_.hash == JudgedHash::toeplitz && !nic_reads_ports) fields &= ~hashed::ports;

  HashInput result;
  std::uint8_t* const start = result.padded.bytes.data();
  std::uint8_t* at = start;
  if ((fields & hashed::src_ip) != 0) at = std::copy_n(tuple.src.data(), tuple.address_size(), at);
  if ((fields & hashed::dst_ip) != 0) at = std::copy_n(tuple.dst.data(), tuple.address_size(), at);
  if ((fields & hashed::src_port) != 0) at = store_be(at, tuple.src_port);
  if ((fields & hashed::dst_port) != 0) at = store_be(at, tuple.dst_port);
  if ((fields & hashed::proto) != 0) at = store_be(at, tuple.proto);
  result.size = static_cast<std::size_t>(at - start);
  return result;
}

std::uint32_t DeployedHash::operator()(const HashInput& input) const {
  switch (request_.hash) {
    case JudgedHash::crc32c:
      return ~crc32c(input.bytes(), ~0U);  // with the inversions of RFC 3720
    case JudgedHash::jhash:
      return jhash(input.bytes(), 0);
    case JudgedHash::toeplitz:
      return toeplitz_.hash(as_longest_rss_input(input));
    case JudgedHash::xor_fold:
      break;
  }
  return xor_folded(input.bytes());
}

}  // namespace flowtab::audit
