#pragma once

#include <vector>

#include "dataplane/inspect/messages/tls.hpp"

namespace flowtab::inspect {

/// JA3 and JA4 of a ClientHello. It allocates only when it is made.
class Fingerprinter {
 public:
  Fingerprinter();

  /// Sets both. Many clients send the same offer again and again, so recent ones are remembered.
  /// `transport` is 't' for TCP, 'q' for QUIC and 'd' for DTLS.
  void fingerprint(const Hello& hello, char transport, Names& names);

 private:
  using Values = std::span<const std::uint16_t>;

  /// All that either fingerprint depends on, without GREASE.
  struct Offer {
    Values ciphers;
    Values extensions;
    Values groups;
    Values point_formats;
    Values signature_algorithms;
    Values whole;  ///< the lists with their sizes, and the hello's other facts
  };

  struct Known {
    std::uint16_t size;
    ShortText<32> ja3;
    ShortText<36> ja4;
    std::array<std::uint16_t, 156> offer;
  };
  static constexpr std::size_t remembered = 1024;

  Offer offer_of(const Hello& hello, char transport);
  void ja3(const Hello& hello, const Offer& offer, ShortText<32>& out);
  void ja4(const Hello& hello, const Offer& offer, char transport, ShortText<36>& out);
  Values sorted(Values values);

  std::vector<std::uint16_t> values_;
  std::vector<std::uint16_t> sorted_;
  std::vector<std::uint8_t> text_;
  /// Of the last offer that came to each place. Only one that comes again is written to `known_`,
  /// so those of browsers that shuffle their extensions touch no more than this.
  std::array<std::uint16_t, remembered> tags_{};
  std::vector<Known> known_{remembered};
};

}  // namespace flowtab::inspect
