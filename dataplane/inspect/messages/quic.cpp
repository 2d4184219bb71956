#include "dataplane/inspect/messages/quic.hpp"

#include <algorithm>

namespace flowtab::inspect {
namespace {

// RFC 9000, section 17.2.
constexpr std::size_t max_connection_id = 20;

using Salt = std::array<std::uint8_t, 20>;

constexpr Salt salt_from(std::string_view hex) {
  const auto digit = [](char c) { return c <= '9' ? c - '0' : c - 'a' + 10; };
  Salt salt{};
  for (std::size_t i = 0; i < salt.size(); ++i) {
    salt[i] = static_cast<std::uint8_t>((16 * digit(hex[2 * i])) + digit(hex[(2 * i) + 1]));
  }
  return salt;
}

// In the order of QuicEra, from draft 21 on.
constexpr std::array salts{salt_from("7fbcdb0e7c66bbe9193a96cd21519ebd7a02644a"),
                           salt_from("c3eef712c72ebb5a11a7d2432bb46365bef9f502"),
                           salt_from("afbfec289993d24c9e9786f19c6111e04390a899"),
                           salt_from("38762cf7f55934b34d179ae6a4c80cadccbb7f0a"),
                           salt_from("a707c203a59b47184a1d62ca570406ea7ae3e5d3"),
                           salt_from("0dede3def700a6db819381be6e269dcbf9bd2ed9")};

QuicEra era_of(std::uint64_t version) {
  if (version == 1 || version == 0xff000021 || version == 0xff000022) return QuicEra::one;
  if (version == 0x6b3343cf) return QuicEra::two;
  if (version == 0x709a50c4) return QuicEra::two_draft;
  if (version >= 0xff00001d && version <= 0xff000020) return QuicEra::draft29;
  if (version >= 0xff000017 && version <= 0xff00001c) return QuicEra::draft23;
  if (version == 0xff000016 || version == 0xfaceb001) return QuicEra::draft21;
  return version >> 8 == 0xfaceb0 ? QuicEra::draft23 : QuicEra::unknown;  // Meta's mvfst
}

// RFC 8446, section 7.1, with an empty context.
void expand_label(Hkdf& secret, std::string_view label, std::span<std::uint8_t> out) {
  std::array<std::uint8_t, 32> info{0, static_cast<std::uint8_t>(out.size()),
                                    static_cast<std::uint8_t>(label.size())};
  std::ranges::copy(label, &info[3]);
  secret.expand(Bytes(info).first(label.size() + 4), out);
}

// RFC 9001, section 5.2.
InitialKeys initial_keys(QuicEra era, Bytes destination_id, std::string_view sender_label) {
  Hkdf initial(Hkdf::extract(salts[static_cast<std::size_t>(era) - 1], destination_id));
  Crypto::Digest secret{};
  expand_label(initial, sender_label, secret);
  Hkdf sender(secret);
  const bool two = era >= QuicEra::two_draft;
  InitialKeys keys{};
  expand_label(sender, two ? "tls13 quicv2 key" : "tls13 quic key", keys.key);
  expand_label(sender, two ? "tls13 quicv2 iv" : "tls13 quic iv", keys.iv);
  expand_label(sender, two ? "tls13 quicv2 hp" : "tls13 quic hp", keys.header_key);
  return keys;
}

}  // namespace

std::optional<LongPacket> parse_long_packet(Bytes datagram) {
  Reader header(datagram);
  const std::uint8_t first = header.u8();
  const std::uint64_t version = header.number(4);
  LongPacket packet{era_of(version), false, header.sized(1), {}, 0};
  const Bytes source_id = header.sized(1);
  if ((first & 0x80) == 0 || version == 0 || !header.ok() ||
      std::max(packet.destination_id.size(), source_id.size()) > max_connection_id) {
    return std::nullopt;
  }
  // Version 2 moves each type up by one.
  const unsigned type = ((first >> 4U) - (packet.era >= QuicEra::two_draft ? 1U : 0U)) & 3U;
  packet.retry = type == 3;
  if (packet.retry) return packet;  // which has no length
  packet.initial = type == 0;
  if (packet.initial) header.take(header.varint());  // the token
  const std::uint64_t length = header.varint();
  packet.number_at = datagram.size() - header.rest().size();
  header.take(length);
  if (header.ok()) packet.whole = datagram.first(packet.number_at + length);
  return packet;
}

InitialKeys client_initial_keys(QuicEra era, Bytes destination_id) {
  return initial_keys(era, destination_id, "tls13 client in");
}

InitialKeys server_initial_keys(QuicEra era, Bytes destination_id) {
  return initial_keys(era, destination_id, "tls13 server in");
}

// RFC 9001, sections 5.3 and 5.4. So early in a connection, the packet number is all there.
Bytes open_initial(const LongPacket& packet, const InitialKeys& keys,
                   std::span<std::uint8_t> scratch) {
  constexpr std::size_t tag_size = 16;
  Crypto::Block mask{};
  if (packet.whole.size() < packet.number_at + 4 + mask.size()) return {};
  std::copy_n(&packet.whole[packet.number_at + 4], mask.size(), mask.begin());
  Crypto cipher;
  cipher.set_block_key(keys.header_key);
  cipher.encrypt_blocks({&mask, 1});

  std::copy_n(packet.whole.begin(), packet.number_at + 4, scratch.begin());
  scratch[0] = static_cast<std::uint8_t>(scratch[0] ^ (mask[0] & 0x0f));
  const std::size_t number_size = (scratch[0] & 3U) + 1;
  Crypto::Nonce nonce = keys.iv;
  for (std::size_t i = 0; i < number_size; ++i) {
    scratch[packet.number_at + i] ^= mask[1 + i];
    nonce[nonce.size() - number_size + i] ^= scratch[packet.number_at + i];
  }
  const std::size_t header_size = packet.number_at + number_size;
  const Bytes sealed = packet.whole.subspan(header_size);
  if (!Crypto::open(keys.key, nonce, scratch.first(header_size), sealed, &scratch[header_size]))
    return {};
  return scratch.subspan(header_size, sealed.size() - tag_size);
}

std::optional<CryptoFrame> next_crypto_frame(Reader& frames) {
  while (!frames.done()) {
    const auto* after_padding =
        std::ranges::find_if(frames.rest().data(), frames.rest().data() + frames.rest().size(),
                             [](std::uint8_t type) { return type > 1; });
    frames.take(static_cast<std::size_t>(after_padding - frames.rest().data()));  // and PING
    const std::uint8_t type = frames.u8();
    if (type == 6) {
      const std::uint64_t offset = frames.varint();
      const Bytes data = frames.take(frames.varint());
      if (frames.ok()) return CryptoFrame{offset, data};
    }
    if (type != 2 && type != 3) break;
    frames.varint();  // an ACK: the largest, the delay, the ranges, and perhaps ECN counts
    frames.varint();
    for (std::uint64_t left = (2 * frames.varint()) + (type == 3 ? 4 : 1); left != 0 && frames.ok();
         --left) {
      frames.varint();
    }
  }
  return std::nullopt;
}

}  // namespace flowtab::inspect
