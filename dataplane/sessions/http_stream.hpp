#pragma once

#include "dataplane/sessions/http_pipeline.hpp"

namespace flowtab::zeek {

/// Finds the messages of HTTP/1 in both streams of a connection (RFC 9112, sections 2, 6 and 7).
/// Heads are read line by line, and bodies only counted. After a gap or a line that makes no sense,
/// it goes on with the next segment that starts a message.
class HttpStream {
 public:
  static constexpr Account account = Account::http;
  static constexpr std::size_t longest_line = 32 << 10;

  HttpStream(SessionMemory& memory, unsigned client_side, std::uint32_t depth);

  std::uint64_t skippable(unsigned side) const;
  /// Leaves in the piece what belongs to a tunnel.
  void read(const Turn& turn, unsigned side, Piece& piece);
  void refuse(const Turn& turn, unsigned side, Piece piece);
  void finish(const Turn& turn);

  /// Another protocol follows, after CONNECT or an upgrade.
  bool done() const { return tunnels_; }
  std::uint32_t depth() const { return pipeline_.depth(); }

 private:
  enum class Stage : std::uint8_t {
    start_line,
    fields,
    body,
    chunk_size,
    chunk,
    chunk_end,
    trailer
  };

  /// What a head says of its body.
  struct Framing {
    std::optional<std::uint64_t> length = {};
    std::uint64_t range_length = 0;
    std::uint16_t status = 0;
    bool may_be_chunked = false;
    bool chunked = false;
    bool coding_follows = false;  ///< on a folded line
    bool compressed = false;
    bool websocket = false;
  };

  struct Side {
    bool is_client;
    std::pmr::string line;  ///< its start, if that came in an earlier piece
    Stage stage = Stage::start_line;
    bool out_of_step = false;
    std::uint64_t left = 0;  ///< of the body or the chunk
    std::uint64_t body_size = 0;
    Framing framing = {};
  };

  bool find_start(const Turn& turn, Side& side, Piece& piece);
  void take_line(const Turn& turn, Side& side, Piece& piece);
  void read_line(const Turn& turn, Side& side, std::string_view line);
  void begin_request(const Turn& turn, Side& side, std::string_view line);
  void begin_response(const Turn& turn, Side& side, const inspect::StatusLine& line);
  void read_field(Side& side, std::string_view line);
  void begin_body(const Turn& turn, Side& side);
  void end_message(const Turn& turn, Side& side, bool size_is_known = true);
  void lose_step(const Turn& turn, Side& side);

  std::array<Side, 2> sides_;
  bool tunnels_ = false;
  bool expects_bare_body_ = false;  // as the response of HTTP/0.9
  HttpPipeline pipeline_;
};

}  // namespace flowtab::zeek
