#include "support/hkdf.hpp"

#include <cstring>

namespace flowtab {

Hkdf::Hkdf(const Digest& key) : keyed_{sha256::initial_state, sha256::initial_state} {
  sha256::Block inner;
  sha256::Block outer;
  inner.fill(0x36);
  outer.fill(0x5c);
  for (std::size_t i = 0; i < key.size(); ++i) {
    inner[i] ^= key[i];
    outer[i] ^= key[i];
  }
  sha256::compress(keyed_, {inner.data(), outer.data()});
}

template <std::size_t Count>
void Hkdf::hash_again(std::array<Digest, Count>& digests) const {
  static constexpr sha256::Block padded = [] {
    sha256::Block block{};
    block[sizeof(Digest)] = 0x80;
    sha256::put_size(block, block.size() + sizeof(Digest));
    return block;
  }();
  std::array<sha256::State, Count> states;
  std::array<sha256::Block, Count> blocks;
  std::array<const std::uint8_t*, Count> starts;
  for (std::size_t i = 0; i < Count; ++i) {
    states[i] = keyed_[1];
    blocks[i] = padded;
    std::memcpy(blocks[i].data(), digests[i].data(), sizeof(Digest));
    starts[i] = blocks[i].data();
  }
  sha256::compress(states, starts);
  for (std::size_t i = 0; i < Count; ++i) digests[i] = sha256::digest_of(states[i]);
}

Hkdf::Digest Hkdf::extract(std::span<const std::uint8_t> material) const {
  std::array<Digest, 1> digests{sha256::finish(keyed_[0], 1, material)};
  hash_again(digests);
  return digests[0];
}

template <std::size_t Count>
auto Hkdf::expand(const std::array<Info, Count>& infos) const -> std::array<Digest, Count> {
  std::array<sha256::State, Count> states;
  std::array<const std::uint8_t*, Count> starts;
  for (std::size_t i = 0; i < Count; ++i) {
    states[i] = keyed_[0];
    starts[i] = infos[i].block_.data();
  }
  sha256::compress(states, starts);
  std::array<Digest, Count> digests;
  for (std::size_t i = 0; i < Count; ++i) digests[i] = sha256::digest_of(states[i]);
  hash_again(digests);
  return digests;
}

template std::array<Hkdf::Digest, 1> Hkdf::expand(const std::array<Info, 1>&) const;
template std::array<Hkdf::Digest, 3> Hkdf::expand(const std::array<Info, 3>&) const;

}  // namespace flowtab
