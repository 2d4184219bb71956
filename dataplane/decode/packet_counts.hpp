#pragma once

#include <array>
#include <cstdint>

namespace flowtab {

/// Why a frame was not metered.
struct Cause {
  enum class Kind : std::uint8_t {
    ethertype,   ///< `number` is the type
    other_link,  ///< it is something else that the link carries
    encrypted_wifi,
    wifi_as_ethernet,
    hidden_ip,  ///< an IP header lies `number` bytes in
    cut_short,  ///< after `number` bytes
    bad_header,
  };

  Kind kind;
  std::uint32_t number;
  friend bool operator==(const Cause&, const Cause&) = default;
};

/// A run of packets, and those of them that look like copies.
struct CopySample {
  std::uint64_t packets = 0;
  std::uint64_t copies = 0;

  /// Fewer than four copies say nothing.
  void take_if_worse(const CopySample& other) {
    if (other.copies >= 4 && other.copies * packets >= copies * other.packets) *this = other;
  }
};

/// What samples of the frames suggest. Plain data, so that a live core can copy it.
struct InputHints {
  std::array<std::pair<Cause, std::uint64_t>, 8> causes{};  ///< the commonest, by Misra and Gries
  std::uint64_t filtered_tagged = 0;  ///< that --filter would have matched but for their tags
  std::uint64_t filtered_tunnelled = 0;
  CopySample doubled;  ///< the run with the greatest share of copies

  void count(const Cause& cause, std::uint64_t times = 1);
  InputHints& operator+=(const InputHints& other);
};

struct PacketCounts {
  std::uint64_t total = 0;
  std::uint64_t non_ip = 0;
  std::uint64_t malformed = 0;
  std::uint64_t filtered = 0;
  std::uint64_t duplicates = 0;        ///< among the filtered
  std::uint64_t orphan_fragments = 0;  ///< among the metered
  InputHints hints;

  std::uint64_t metered() const { return total - non_ip - malformed - filtered; }
  PacketCounts& operator+=(const PacketCounts& other);
};

}  // namespace flowtab
