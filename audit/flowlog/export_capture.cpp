#include "audit/flowlog/export_capture.hpp"

#include <fmt/core.h>

#include <set>

#include "record/biflow.hpp"
#include "record/protocol_names.hpp"

namespace flowtab {
namespace {

constexpr std::uint16_t ipfix_tcp_port = 4739;
constexpr std::uint16_t sflow_port = 6343;
constexpr std::string_view cut_messages =
    "the ends of messages that were cut short or damaged; capture with 'tcpdump -s 0'";
constexpr std::string_view fragmented_messages =
    "the ends of messages that were split into IP fragments; lower the exporter's packet size to "
    "fit the MTU";

unsigned u16_at(Bytes bytes, std::size_t at) { return load_be<std::uint16_t>(&bytes[at]); }

// The lengths must all agree, which other traffic manages about once in 2^32 packets.
bool is_export_message(Bytes captured, std::size_t length) {
  if (captured.size() < 20) return false;
  const unsigned version = u16_at(captured, 0);
  std::size_t at = export_header_size(version);
  if (at == 0 || captured.size() < at + 4) return false;
  if (version == 5) return length == at + (std::size_t{48} * u16_at(captured, 2));
  if (version == 10 && u16_at(captured, 2) != length) return false;
  for (const std::size_t first = at; at + 4 <= std::min(captured.size(), length);) {
    const unsigned id = u16_at(captured, at);
    const unsigned size = u16_at(captured, at + 2);
    if (version == 9 && at != first && id == 0 && size == 0) return true;  // padding
    const bool known = id >= 256 || id / 2 == (version == 10 ? 1U : 0U);
    if (!known || size < 4 || at + size > length) return false;
    at += size;
  }
  return length >= export_header_size(version) + 4;
}

bool starts_ipfix_message(Bytes segment) {
  return segment.size() >= 20 && u16_at(segment, 0) == 10 &&
         is_export_message(segment, u16_at(segment, 2));
}

// A segment need not end where a message does, so there is less to check than in a datagram.
bool starts_export(const FiveTuple& tuple, Bytes payload, std::size_t length) {
  if (tuple.proto == ip_proto::udp) return is_export_message(payload, length);
  return tuple.proto == ip_proto::tcp && starts_ipfix_message(payload) &&
         (tuple.dst_port == ipfix_tcp_port || u16_at(payload, 16) < 256);
}

bool is_sflow(const FiveTuple& tuple, Bytes payload) {
  return tuple.proto == ip_proto::udp && tuple.dst_port == sflow_port && payload.size() >= 20 &&
         load_be<std::uint32_t>(payload.data()) == 5;
}

// UDP states the length of the whole datagram, and IP only that of the fragment.
bool is_first_fragment(const FiveTuple& tuple, std::size_t length, std::size_t ip_bytes) {
  return ip_bytes < (tuple.ipv6 ? 48U : 28U) + length;
}

}  // namespace

void ExportCapture::add(const PacketBatch& batch) {
  packets_ += batch.size();
  batch.for_each_list([&](auto packets, const PacketDetail* details) {
    for (std::size_t i = 0; i < packets.size(); ++i) {
      const Bytes payload(details[i].payload, details[i].captured);
      if (sessions_.empty() && (payload.size() < 20 || payload[0] != 0)) continue;
      add_packet(as_on_the_wire(packets[i].key, packets[i].against_key), packets[i].seq(), payload,
                 details[i].length, packets[i].bytes);
    }
  });
}

void ExportCapture::add_packet(const FiveTuple& tuple, std::uint32_t seq, Bytes payload,
                               std::size_t length, std::size_t ip_bytes) {
  const bool tcp = tuple.proto == ip_proto::tcp;
  const SessionKey key{tuple.src, tuple.dst, tuple.src_port, tuple.dst_port, tuple.proto};
  auto found = sessions_.find(key);
  if (found == sessions_.end()) {
    if (!starts_export(tuple, payload, length)) {
      sflow_packets_ += is_sflow(tuple, payload) ? 1U : 0U;
      export_packets_ += answers_export(tuple) ? 1U : 0U;
      return;
    }
    found = sessions_.emplace(key, Session{ExportReader(log_), seq}).first;
    export_packets_ += tcp ? 3 : 0;  // its handshake has gone by unnoticed
  }
  ++export_packets_;
  if (length == 0) return;  // as in a later fragment
  if (tcp) return add_segment(found->second, seq, payload, length);
  std::string_view loss;
  if (payload.size() != length) {
    loss = is_first_fragment(tuple, length, ip_bytes) ? fragmented_messages : cut_messages;
  }
  read(reader_for(tuple, found->second, payload), payload, loss);
}

// IPFIX's templates belong to a session, but NetFlow v9's to the exporter's address (RFC 3954,
// section 5.1), whichever port it sends from.
ExportReader& ExportCapture::reader_for(const FiveTuple& tuple, Session& session, Bytes datagram) {
  if (datagram.size() < 2 || u16_at(datagram, 0) != 9) return session.reader;
  const SessionKey key{tuple.src, tuple.dst, 0, tuple.dst_port, tuple.proto};
  return version9_readers_.try_emplace(key, log_).first->second;
}

// TCP's acknowledgements, and ICMP from a collector that is down.
bool ExportCapture::answers_export(const FiveTuple& tuple) const {
  if (!ip_proto::is_icmp(tuple.proto)) {
    return sessions_.contains({tuple.dst, tuple.src, tuple.dst_port, tuple.src_port, tuple.proto});
  }
  const auto next = sessions_.lower_bound({tuple.dst, tuple.src, 0, 0, 0});
  return next != sessions_.end() && std::get<0>(next->first) == tuple.dst &&
         std::get<1>(next->first) == tuple.src;
}

void ExportCapture::add_segment(Session& session, std::uint32_t seq, Bytes payload,
                                std::size_t length) {
  constexpr std::string_view gaps = "stretches of a TCP stream that the capture lacks or reorders";
  const std::int64_t ahead = static_cast<std::int32_t>(seq - session.next_seq);
  const auto repeated = static_cast<std::size_t>(std::max<std::int64_t>(-ahead, 0));
  if (repeated >= length) return;
  session.next_seq = seq + static_cast<std::uint32_t>(length);
  const auto lose_step = [&](std::string_view why) {
    if (std::exchange(session.in_step, false)) log_.skip(why);
    session.stream.clear();
  };
  if (ahead > 0) lose_step(gaps);
  const Bytes fresh = payload.subspan(std::min(repeated, payload.size()));
  session.in_step |= starts_ipfix_message(fresh);
  if (!session.in_step) return;

  session.stream.insert(session.stream.end(), fresh.begin(), fresh.end());
  Bytes rest = session.stream;
  while (rest.size() >= 4 && u16_at(rest, 2) <= rest.size()) {
    if (u16_at(rest, 0) != 10 || u16_at(rest, 2) < 16) return lose_step(gaps);
    read(session.reader, rest.first(u16_at(rest, 2)));
    rest = rest.subspan(u16_at(rest, 2));
  }
  session.stream.erase(session.stream.begin(), session.stream.end() - std::ssize(rest));
  if (payload.size() < length) lose_step(cut_messages);
}

void ExportCapture::read(ExportReader& reader, Bytes message, std::string_view loss) {
  ++messages_;
  if (overflow_) return;
  try {
    reader.read_message(message);
  } catch (const Damage&) {
    if (loss.empty()) loss = cut_messages;
  } catch (const Failure&) {
    overflow_ = std::current_exception();  // it matters only if these flows are to be audited
  }
  if (!loss.empty()) log_.skip(loss);
}

std::string ExportCapture::filter() const {
  std::set<std::pair<std::uint8_t, std::uint16_t>> ports;
  for (const auto& [key, session] : sessions_) {
    if (ports.size() < 8) ports.emplace(std::get<4>(key), std::get<3>(key));
  }
  std::string expression;
  for (const auto& [proto, port] : ports) {
    expression += fmt::format("{}{} dst port {}", expression.empty() ? "" : " or ",
                              protocol_name(proto), port);
  }
  return expression;
}

void ExportCapture::finish() {
  if (overflow_) std::rethrow_exception(overflow_);
  for (auto& [key, session] : sessions_) {
    if (!session.stream.empty()) log_.skip(cut_messages);
    session.reader.finish();
  }
  for (auto& [key, reader] : version9_readers_) reader.finish();
}

}  // namespace flowtab
