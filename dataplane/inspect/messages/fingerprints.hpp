#pragma once

#include <string>
#include <vector>

#include "dataplane/inspect/messages/tls.hpp"

namespace flowtab::inspect {

/// JA3 and JA4 of a ClientHello. It allocates only when it is made.
class Fingerprinter {
 public:
  Fingerprinter();

  /// Sets both. Most clients send the same offer again and again, so recent ones are remembered.
  /// `transport` is 't' for TCP, 'q' for QUIC and 'd' for DTLS.
  void fingerprint(const Hello& hello, char transport, Names& names);

 private:
  // An offer takes two bytes for each cipher, group, algorithm and extension.
  static constexpr std::size_t longest_remembered = 512;

  struct Known {
    std::string offer;
    ShortText<32> ja3;
    ShortText<36> ja4;
  };

  void write_offer(const Hello& hello, char transport);
  void ja3(const Hello& hello, ShortText<32>& out);
  void ja4(const Hello& hello, char transport, ShortText<36>& out);
  void list_values(Bytes list, std::size_t width = 2);
  void list_extensions(const Hello& hello);
  void append_decimal();
  void append_hex();
  void put_short_hash(char* out);

  std::vector<std::uint16_t> values_;  // never GREASE
  std::string text_;
  std::string offer_;
  std::vector<Known> known_{1024};
};

}  // namespace flowtab::inspect
