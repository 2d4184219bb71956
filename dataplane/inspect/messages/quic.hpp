#pragma once

// QUIC's Initial packets, whose keys anyone can derive: RFC 9000, 9001 and 9369.

#include <optional>

#include "dataplane/inspect/reader.hpp"
#include "support/aes_gcm.hpp"

namespace flowtab::inspect {

/// Versions that share a salt and labels.
enum class QuicEra : std::uint8_t { unknown, draft21, draft23, draft29, one, two_draft, two };

struct LongPacket {
  QuicEra era;
  bool initial;  ///< for an unknown version, whether it is laid out as version 1's Initial
  Bytes destination_id;
  Bytes whole;            ///< empty if the datagram does not hold all of it
  std::size_t number_at;  ///< where the protected part starts
  bool retry = false;
};

/// The first packet of a datagram, if it has a long header.
std::optional<LongPacket> parse_long_packet(Bytes datagram);

struct InitialKeys {
  aes::Block key;
  aes::Nonce iv;
  aes::Block header_key;
};

InitialKeys client_initial_keys(QuicEra era, Bytes destination_id);
/// From the same id: the first that the client sent to.
InitialKeys server_initial_keys(QuicEra era, Bytes destination_id);

/// The packet's frames, in `scratch`, which is as long as the packet. Empty for the wrong keys.
Bytes open_initial(const LongPacket& packet, const InitialKeys& keys,
                   std::span<std::uint8_t> scratch);

struct CryptoFrame {
  std::uint64_t offset;
  Bytes data;
};

/// Steps to the next CRYPTO frame, over the others that an Initial may hold.
std::optional<CryptoFrame> next_crypto_frame(Reader& frames);

}  // namespace flowtab::inspect
