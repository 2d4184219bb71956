#pragma once

#include <algorithm>

#include "record/five_tuple.hpp"

namespace flowtab {

/// What following a connection needs of a packet's headers, beyond what metering does.
struct HeaderFacts {
  std::uint8_t words;  ///< of 4 bytes each, from the IP header to the payload
  bool unreadable : 1;
  bool cut : 1;  ///< the capture lacks some of the payload
  bool zero_window : 1;
  bool later_fragment : 1;
  bool lacks_length : 1;  ///< IP's field is 0, as segmentation offload leaves it

  std::uint32_t size() const { return 4U * words; }
};

/// For a packet that has its transport header. `captured` and `on_wire` count from that header.
[[gnu::always_inline]] inline HeaderFacts read_header_facts(std::uint8_t proto,
                                                            std::size_t ip_header,
                                                            const std::uint8_t* transport,
                                                            std::size_t captured,
                                                            std::size_t on_wire) {
  std::size_t words = 0;
  bool unreadable = false;
  bool zero_window = false;
  if (proto == ip_proto::tcp) {
    words = captured >= 14 ? transport[12] >> 4U : 0;
    unreadable = words < 5;
    zero_window = captured >= 16 && load_le<std::uint16_t>(transport + 14) == 0;
  } else if (proto == ip_proto::udp || ip_proto::is_icmp(proto)) {
    words = 2;
    unreadable = captured < 4;
  }
  return {static_cast<std::uint8_t>(std::min<std::size_t>((ip_header / 4) + words, 255)),
          unreadable,
          captured < on_wire,
          zero_window,
          false,
          false};
}

/// IPv6 is taken to have no extension before the fragment header.
inline HeaderFacts later_fragment_facts(std::uint8_t first_byte_of_ip) {
  const auto words = first_byte_of_ip >> 4 == 6 ? 12 : first_byte_of_ip & 15;
  return {static_cast<std::uint8_t>(words), false, false, false, true, false};
}

}  // namespace flowtab
