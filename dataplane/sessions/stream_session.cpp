#include "dataplane/sessions/stream_session.hpp"

namespace flowtab::zeek {
namespace {

template <class Reader>
constexpr bool is_probe = std::is_same_v<std::remove_cvref_t<Reader>, StreamProbe>;

}  // namespace

/// What an OrderedStream hands its pieces to.
struct StreamSession::SideReader {
  StreamSession& session;
  Turn& turn;
  unsigned side;

  std::uint64_t skippable() const {
    if (!turn.shared.memory.has_room()) return Piece::endless;
    return std::visit(
        [&](const auto& reader) -> std::uint64_t {
          if constexpr (is_probe<decltype(reader)>) {
            return 0;
          } else {
            return reader.skippable(side);
          }
        },
        session.reader_);
  }

  void read(Piece piece) const {
    turn.acknowledged = session.streams_[1 - side].acknowledged();
    session.read(turn, side, piece);
  }
};

// A connection that began before the capture may be in the middle of a long body.
StreamSession::StreamSession(SessionMemory& memory, const SessionPacket& first)
    : streams_{OrderedStream(memory), OrderedStream(memory)},
      reader_(std::in_place_type<StreamProbe>, memory,
              !first.from_start && is_http_port(first.id.tuple.dst_port)) {}

// First what the packet acknowledges, since it may be the answer to that.
void StreamSession::see(Turn& turn, const SessionPacket& packet) {
  last_time_ = packet.time;
  SideReader other{*this, turn, 1 - packet.side};
  streams_[other.side].acknowledge(packet.acknowledged, other);
  OrderedStream& stream = streams_[packet.side];
  if (packet.length == 0 && !(packet.fin && stream.started())) return;
  if (!stream.started()) stream.start_at(packet.from_start ? 0 : packet.offset);
  SideReader own{*this, turn, packet.side};
  stream.add(packet.offset, packet.payload, packet.length, own);
}

void StreamSession::finish(Turn& turn) {
  turn.time = last_time_;
  for (const unsigned side : {0U, 1U}) {
    SideReader reader{*this, turn, side};
    streams_[side].flush(reader);
  }
  std::visit(
      [&](auto& reader) {
        if constexpr (!is_probe<decltype(reader)>) reader.finish(turn);
      },
      reader_);
}

bool StreamSession::done() const {
  return std::visit([](const auto& reader) { return reader.done(); }, reader_);
}

void StreamSession::read(const Turn& turn, unsigned side, Piece piece) {
  std::pmr::string joined(&turn.shared.memory);
  while (piece.size != 0 && !done()) {
    if (auto* probe = std::get_if<StreamProbe>(&reader_)) {
      const StreamProbe::Finding found = probe->look(turn, side, piece, joined);
      if (found == StreamProbe::Finding::nothing) return;
      start_reader(turn, side, found);
    }
    std::visit(
        [&](auto& reader) {
          if constexpr (!is_probe<decltype(reader)>) {
            const bool is_free = piece.missing() || piece.size <= reader.skippable(side);
            is_free || turn.may_read(reader.account) ? reader.read(turn, side, piece)
                                                     : reader.refuse(turn, side, piece);
          }
        },
        reader_);
    auto* http = std::get_if<HttpStream>(&reader_);
    if (http == nullptr || !http->done()) return;
    http->finish(turn);
    http_depth_ = http->depth();
    reader_.emplace<StreamProbe>(turn.shared.memory, false);
  }
}

void StreamSession::start_reader(const Turn& turn, unsigned side, StreamProbe::Finding found) {
  using Finding = StreamProbe::Finding;
  SessionMemory& memory = turn.shared.memory;
  if (found == Finding::tls) {
    reader_.emplace<TlsStream>(memory);
  } else if (found == Finding::dns) {
    reader_.emplace<DnsStream>(memory);
  } else {
    reader_.emplace<HttpStream>(memory, found == Finding::http_request ? side : 1 - side,
                                http_depth_);
  }
}

}  // namespace flowtab::zeek
