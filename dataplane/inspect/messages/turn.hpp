#pragma once

// What a client and its TURN relay carry for a peer: RFC 8656, sections 11 and 12.4.

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

/// The peer's datagram in a Send or Data indication or in channel data. Empty if there is none.
inline Bytes relayed_by_turn(Bytes datagram) {
  constexpr std::uint16_t send_indication = 0x0016;
  constexpr std::uint16_t data_indication = 0x0017;
  constexpr std::uint16_t data_attribute = 0x0013;
  constexpr std::uint32_t cookie = 0x2112a442;
  Reader message(datagram);
  const std::uint16_t type = message.u16();
  if (type >> 14 == 1) {  // a channel's number, in the wider range of RFC 5766
    const Bytes data = message.sized(2);
    return message.rest().size() < 4 ? data : Bytes{};
  }
  if (type != send_indication && type != data_indication) return {};
  if (message.u16() + 20U != datagram.size() || message.number(4) != cookie) return {};
  message.take(12);  // the transaction
  while (!message.done()) {
    const std::uint16_t attribute = message.u16();
    const Bytes value = message.sized(2);
    if (attribute == data_attribute) return value;
    message.take(-value.size() % 4);
  }
  return {};
}

}  // namespace flowtab::inspect
