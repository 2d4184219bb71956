#pragma once

// What a protocol's parser is given and gives back. docs/apps.md says how to add one.

#include "dataplane/inspect/conversation.hpp"
#include "dataplane/inspect/messages/tls.hpp"

namespace flowtab {
class Inspector;
}

namespace flowtab::inspect {

/// A datagram, or a stream from where a message may begin.
struct Payload {
  Bytes bytes;         ///< never empty
  std::size_t length;  ///< on the wire: more than `bytes` if the capture cut the packet
  std::uint16_t src_port;
  std::uint16_t dst_port;
  bool is_datagram;
  bool from_initiator;  ///< true in every one-way flow
  /// It is known to be the first that its side sent: it follows the SYN, or opens the flow.
  bool is_first;

  std::string_view text() const { return as_text(bytes); }
  bool has_port(std::uint16_t port) const { return src_port == port || dst_port == port; }
};

struct Progress {
  enum class Kind : std::uint8_t {
    unknown,     ///< not this protocol
    needs_more,  ///< show it the same stream when that is longer, or the side's next datagram
    preamble,    ///< another message starts after `size` bytes of the stream
    done,        ///< this side has nothing more to tell
  };
  Kind kind;
  std::size_t size = 0;
};

/// One parser's turn at a payload, and all that it may do.
class Reading {
 public:
  Reading(Inspector& inspector, Conversation& conversation, unsigned side_number,
          const Payload& in_hand)
      : payload(in_hand),
        flow(conversation),
        side(conversation.sides[side_number]),
        other_side(conversation.sides[1 - side_number]),
        inspector_(inspector) {}

  const Payload& payload;
  Conversation& flow;
  Conversation::Side& side;
  Conversation::Side& other_side;
  std::uint32_t seq = 0;  ///< in a stream, of the payload's first byte
  std::uint32_t ack = 0;  ///< of the segment in hand

  /// Claims the payload, and tells the flow's `app` unless another parser has.
  Names& names();
  /// Whether the flow's `app` is this parser's, after `names`.
  bool owns_flow() { return names().protocol == protocol_; }
  /// Makes it so, as for TLS behind CONNECT.
  void take_over() { names().protocol = protocol_; }

  /// Pays for a step that will take about this long. False gives the flow up: return `done`.
  bool afford(std::int64_t nanoseconds);

  /// For the record's first request. It also counts towards the leading names.
  void set_server_name(std::string_view raw);
  /// Takes the names and fingerprints of a hello. `transport` is JA4's letter.
  void take_hello(const Hello& hello, char transport);

  /// For datagrams: this side's buffer, or null if it has none or has lost it to a flood.
  Reassembly* buffer();
  Reassembly& new_buffer();
  /// Reassembly::capacity bytes, until the parser returns.
  std::span<std::uint8_t> scratch();

  /// The other side has nothing more to tell either.
  void finish_other_side();
  /// For streams: the other side's next message is the first to start at `ack` or later.
  void seek_answer();

 private:
  friend class flowtab::Inspector;

  Inspector& inspector_;
  std::uint8_t protocol_ = 0;
  bool claimed_ = false;
};

using Parser = Progress (*)(Reading&);
/// Tells a protocol for sure from one of a side's first payloads, and takes nothing from it.
using Signature = bool (*)(const Payload&);

/// A line of the table in protocols/table.cpp: parsers, or else signatures.
struct Protocol {
  std::string_view app;
  Parser read_stream = nullptr;
  Parser read_datagram = nullptr;
  Signature tells_stream = nullptr;
  Signature tells_datagram = nullptr;
  /// Each record of a long connection has a first request of its own.
  bool has_requests = false;
  /// Another protocol may follow its datagrams on the same ports. Any stream may turn to TLS.
  bool precedes_others = false;

  constexpr bool has_parser() const { return read_stream != nullptr || read_datagram != nullptr; }
};

/// In the order in which they are tried. A protocol's number is its index plus 1.
std::span<const Protocol> protocols();

inline const Protocol& protocol_by_number(std::size_t number) { return protocols()[number - 1]; }

}  // namespace flowtab::inspect
