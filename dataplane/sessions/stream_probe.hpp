#pragma once

#include "dataplane/sessions/turn.hpp"

namespace flowtab::zeek {

/// Looks at the start of each piece of a TCP connection for HTTP, TLS or DNS. So it also finds TLS
/// after STARTTLS or a proxy's greeting, and requests on a connection that began before the
/// capture.
class StreamProbe {
 public:
  enum class Finding : std::uint8_t { nothing, http_request, http_response, tls, dns };

  /// `is_first` if nothing has come before it in its stream.
  static Finding judge(const FiveTuple& tuple, inspect::Bytes start, bool is_first);

  /// With `patient`, it does not give up after the first pieces.
  StreamProbe(SessionMemory& memory, bool patient)
      : undecided_{std::pmr::string(&memory), std::pmr::string(&memory)}, patient_(patient) {}

  /// On a finding, the piece is what the protocol's reader starts with. If that began in an earlier
  /// piece, it lies in `joined`.
  Finding look(const Turn& turn, unsigned side, Piece& piece, std::pmr::string& joined);

  bool done() const { return pieces_ >= most_pieces && !patient_; }

 private:
  // Enough for the commands and replies that come before STARTTLS.
  static constexpr std::uint8_t most_pieces = 32;

  std::array<std::pmr::string, 2> undecided_;
  std::array<bool, 2> has_sent_{};
  std::uint8_t pieces_ = 0;
  bool patient_;
};

/// Those on which Zeek expects it.
constexpr bool is_http_port(std::uint16_t port) {
  return port == 80 || port == 81 || port == 631 || port == 1080 || port == 3128 || port == 8000 ||
         port == 8080 || port == 8888;
}

}  // namespace flowtab::zeek
