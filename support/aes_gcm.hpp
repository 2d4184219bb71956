#pragma once

// AES-128 under a key that serves only once, as those of a QUIC Initial do. With x86's AES and
// carry-less instructions it takes about half of Nettle 3.8's time, which expands keys by table and
// authenticates one block at a time.

#include <array>
#include <cstdint>
#include <span>

namespace flowtab::aes {

using Bytes = std::span<const std::uint8_t>;
using Block = std::array<std::uint8_t, 16>;
using Nonce = std::array<std::uint8_t, 12>;

Block encrypt(const Block& key, const Block& plain);

/// GCM (SP 800-38D). `sealed` ends with its tag. False if that does not match.
bool open(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed, std::uint8_t* plain);

/// What these do on other CPUs.
Block encrypt_portably(const Block& key, const Block& plain);
bool open_portably(const Block& key, const Nonce& nonce, Bytes header, Bytes sealed,
                   std::uint8_t* plain);

}  // namespace flowtab::aes
