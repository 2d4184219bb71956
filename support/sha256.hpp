#pragma once

// SHA-256 (FIPS 180-4) for messages of a block or a few, on which a library's buffering and its
// calls cost as much as the hash.

#include <array>
#include <cstdint>
#include <span>

namespace flowtab::sha256 {

using State = std::array<std::uint32_t, 8>;
using Block = std::array<std::uint8_t, 64>;
using Digest = std::array<std::uint8_t, 32>;

extern const State initial_state;

/// Takes a block into each of up to three states. With x86's SHA instructions they go side by side.
template <std::size_t Lanes>
void compress(std::array<State, Lanes>& states,
              const std::array<const std::uint8_t*, Lanes>& blocks);

/// What `compress` does on other CPUs.
void compress_portably(State& state, const std::uint8_t* block);

/// Ends the last block of a message of `size` bytes, where zeros follow the rest of the message.
constexpr void put_size(Block& block, std::uint64_t size) {
  for (std::size_t i = 0; i < 8; ++i) block[63 - i] = static_cast<std::uint8_t>(8 * size >> 8 * i);
}

Digest digest_of(const State& state);

/// The digest of a message of which `state` has taken the first `blocks`.
Digest finish(const State& state, std::size_t blocks, std::span<const std::uint8_t> rest);

}  // namespace flowtab::sha256
