#include "dataplane/inspect/messages/quic.hpp"

#include <algorithm>

#include "support/bytes.hpp"
#include "support/hkdf.hpp"

namespace flowtab::inspect {
namespace {

// RFC 9000, section 17.2.
constexpr std::size_t max_connection_id = 20;

Hkdf salted(std::string_view hex) {
  const auto digit = [](char c) { return c <= '9' ? c - '0' : c - 'a' + 10; };
  Hkdf::Digest salt{};
  for (std::size_t i = 0; i < hex.size() / 2; ++i) {
    salt[i] = static_cast<std::uint8_t>((16 * digit(hex[2 * i])) + digit(hex[(2 * i) + 1]));
  }
  return Hkdf(salt);
}

const Hkdf& salt_of(QuicEra era) {
  // In the order of QuicEra, from draft 21 on.
  static const std::array salts{salted("7fbcdb0e7c66bbe9193a96cd21519ebd7a02644a"),
                                salted("c3eef712c72ebb5a11a7d2432bb46365bef9f502"),
                                salted("afbfec289993d24c9e9786f19c6111e04390a899"),
                                salted("38762cf7f55934b34d179ae6a4c80cadccbb7f0a"),
                                salted("a707c203a59b47184a1d62ca570406ea7ae3e5d3"),
                                salted("0dede3def700a6db819381be6e269dcbf9bd2ed9")};
  return salts[static_cast<std::size_t>(era) - 1];
}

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
constexpr Hkdf::Info labelled(std::string_view label, char output_size) {
  std::array<char, 32> info{0, output_size, static_cast<char>(label.size())};
  std::ranges::copy(label, &info[3]);
  return Hkdf::Info({info.data(), label.size() + 4});
}

// RFC 9001, section 5.2.
InitialKeys initial_keys(QuicEra era, Bytes destination_id,
                         const std::array<Hkdf::Info, 1>& sender) {
  static constexpr std::array labels_of_one{
      labelled("tls13 quic key", 16), labelled("tls13 quic iv", 12), labelled("tls13 quic hp", 16)};
  static constexpr std::array labels_of_two{labelled("tls13 quicv2 key", 16),
                                            labelled("tls13 quicv2 iv", 12),
                                            labelled("tls13 quicv2 hp", 16)};
  const auto [secret] = Hkdf(salt_of(era).extract(destination_id)).expand(sender);
  const auto [key, iv, header_key] =
      Hkdf(secret).expand(era >= QuicEra::two_draft ? labels_of_two : labels_of_one);
  return {load_le<aes::Block>(key.data()), load_le<aes::Nonce>(iv.data()),
          load_le<aes::Block>(header_key.data())};
}

// PADDING and PING, the frames of types 0 and 1, fill most of many an Initial.
std::size_t padding_in(Bytes frames) {
  std::size_t size = 0;
  for (; size + 8 <= frames.size(); size += 8) {
    const std::uint64_t others = load_le<std::uint64_t>(&frames[size]) & 0xfefe'fefe'fefe'fefe;
    if (others != 0) return size + (static_cast<std::size_t>(std::countr_zero(others)) / 8);
  }
  while (size < frames.size() && frames[size] <= 1) ++size;
  return size;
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
  static constexpr std::array label{labelled("tls13 client in", 32)};
  return initial_keys(era, destination_id, label);
}

InitialKeys server_initial_keys(QuicEra era, Bytes destination_id) {
  static constexpr std::array label{labelled("tls13 server in", 32)};
  return initial_keys(era, destination_id, label);
}

// RFC 9001, sections 5.3 and 5.4. So early in a connection, the packet number is all there.
Bytes open_initial(const LongPacket& packet, const InitialKeys& keys,
                   std::span<std::uint8_t> scratch) {
  constexpr std::size_t tag_size = 16;
  if (packet.whole.size() < packet.number_at + 4 + sizeof(aes::Block)) return {};
  const aes::Block mask =
      aes::encrypt(keys.header_key, load_le<aes::Block>(&packet.whole[packet.number_at + 4]));

  std::copy_n(packet.whole.begin(), packet.number_at + 4, scratch.begin());
  scratch[0] = static_cast<std::uint8_t>(scratch[0] ^ (mask[0] & 0x0f));
  const std::size_t number_size = (scratch[0] & 3U) + 1;
  aes::Nonce nonce = keys.iv;
  for (std::size_t i = 0; i < number_size; ++i) {
    scratch[packet.number_at + i] ^= mask[1 + i];
    nonce[nonce.size() - number_size + i] ^= scratch[packet.number_at + i];
  }
  const std::size_t header_size = packet.number_at + number_size;
  const Bytes sealed = packet.whole.subspan(header_size);
  if (!aes::open(keys.key, nonce, scratch.first(header_size), sealed, &scratch[header_size]))
    return {};
  return scratch.subspan(header_size, sealed.size() - tag_size);
}

std::optional<CryptoFrame> next_crypto_frame(Reader& frames) {
  while (!frames.done()) {
    frames.take(padding_in(frames.rest()));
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
