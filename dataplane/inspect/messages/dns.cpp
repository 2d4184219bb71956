#include "dataplane/inspect/messages/dns.hpp"

#include <algorithm>

namespace flowtab::inspect {
namespace {

constexpr std::size_t header_size = 12;

// The first question has nothing before it to point to.
bool read_first_name(Reader& reader, ShortText<254>& name) {
  const Bytes labels = reader.rest();
  std::size_t end = 0;
  for (; end < labels.size() && labels[end] != 0; end += 1U + labels[end]) {
    if (labels[end] > 63 || std::max<std::size_t>(end, 1) + labels[end] > 254) return false;
  }
  reader.take(end + 1);
  if (end == 0 || !reader.ok()) return true;
  // The name is its labels as they lie, with a dot for each length.
  name.size = static_cast<std::uint8_t>(end - 1);
  std::memcpy(name.bytes.data(), &labels[1], end - 1);
  for (std::size_t at = 1U + labels[0]; at < end; at += 1U + labels[at]) name.bytes[at - 1] = '.';
  return true;
}

void skip_name(Reader& reader) {
  for (std::uint8_t size = reader.u8(); size != 0; size = reader.u8()) {
    reader.take(size >= 0xc0 ? 1 : size);
    if (size >= 0xc0) return;
  }
}

// True if the message ends with its last record. On the way it takes the high bits of the response
// code from OPT (RFC 6891, section 6.1.3).
bool read_rest(Reader reader, unsigned questions, unsigned records, DnsMessage& message) {
  constexpr std::uint16_t opt = 41;
  for (unsigned i = 0; i < questions + records && reader.ok(); ++i) {
    skip_name(reader);
    const std::uint16_t type = reader.u16();
    reader.take(2);
    if (i < questions) continue;
    const auto ttl = static_cast<std::uint32_t>(reader.number(4));
    if (type == opt)
      message.rcode = static_cast<std::uint16_t>((message.rcode & 15U) | (ttl >> 24 << 4));
    reader.sized(2);
  }
  return reader.ok() && reader.done();
}

// A server that cannot read a question, or will not, answers with an error and nothing else. Some
// leave the counts as they were in the question.
Match read_without_question(Reader reader, std::uint16_t flags, unsigned records, bool on_dns_port,
                            DnsMessage& message) {
  const bool header_only = reader.done();
  const bool sound = header_only ? records <= 1 : read_rest(reader, 0, records, message);
  const bool truncated = (flags & 0x0200) != 0;
  message.is_bare = message.is_response && records <= 1 && (message.rcode != 0 || truncated);
  // The rest are such as the announcements of mDNS.
  return sound && (message.is_bare || (on_dns_port && !header_only && records != 0)) ? Match::yes
                                                                                     : Match::no;
}

// NetBIOS has DNS's layout, and names spelled in 32 letters from A to P (RFC 1001, section 14).
bool has_netbios_name(const DnsMessage& message) {
  const std::string_view label = message.name.view().substr(0, message.name.view().find('.'));
  return (message.type == 32 || message.type == 33) && label.size() == 32 &&
         std::ranges::all_of(label, [](char c) { return c >= 'A' && c <= 'P'; });
}

}  // namespace

Match parse_dns(Bytes data, std::size_t length, bool on_dns_port, DnsMessage& message) {
  if (length < header_size) return Match::no;
  const Match cut = data.size() < length ? Match::needs_more : Match::no;
  Reader reader(data.first(std::min(data.size(), length)));
  message.id = reader.u16();
  const std::uint16_t flags = reader.u16();
  const unsigned questions = reader.u16();
  const unsigned opcode = (flags >> 11) & 15U;
  if (opcode > 5 || opcode == 3 || questions > (on_dns_port ? 256 : 16)) return Match::no;
  unsigned records = 0;
  unsigned additional = 0;
  for (int section = 0; section < 3; ++section) records += additional = reader.u16();
  if (!reader.ok()) return cut;
  message.is_response = (flags & 0x8000) != 0;
  message.rcode = flags & 15;
  message.type = message.name.size = 0;
  message.is_bare = false;
  if (questions == 0 || (length == header_size && questions == 1)) {
    return data.size() < length
               ? (on_dns_port ? cut : Match::no)
               : read_without_question(reader, flags, records, on_dns_port, message);
  }

  if (!read_first_name(reader, message.name)) return Match::no;
  message.type = reader.u16();
  const unsigned query_class = reader.u16() & 0x7fffU;  // mDNS takes the top bit
  if (!reader.ok()) return cut;
  const bool known_class = query_class == 1 || query_class == 3 || query_class == 4 ||
                           query_class == 254 || query_class == 255;
  if (!known_class || has_netbios_name(message)) return Match::no;
  if (on_dns_port) {
    if (message.is_response && additional != 0) read_rest(reader, questions - 1, records, message);
    return Match::yes;
  }
  if (data.size() < length)
    return questions == 1 && query_class == 1 && !message.name.empty() ? Match::yes : cut;
  return read_rest(reader, questions - 1, records, message) ? Match::yes : Match::no;
}

}  // namespace flowtab::inspect
