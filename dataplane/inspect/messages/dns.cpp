#include "dataplane/inspect/messages/dns.hpp"

#include <algorithm>

namespace flowtab::inspect {
namespace {

constexpr std::size_t header_size = 12;

// The first question has nothing before it to point to.
bool read_first_name(Reader& reader, ShortText<254>& name) {
  name.size = 0;
  for (std::size_t size = reader.u8(); size != 0; size = reader.u8()) {
    if (size > 63 || name.size + size + 1 > 254) return false;
    if (name.size != 0) name.bytes[name.size++] = '.';
    const std::string_view label = as_text(reader.take(size));
    std::ranges::copy(label, &name.bytes[name.size]);
    name.size = static_cast<std::uint8_t>(name.size + label.size());
  }
  return true;
}

void skip_name(Reader& reader) {
  for (std::uint8_t size = reader.u8(); size != 0; size = reader.u8()) {
    reader.take(size >= 0xc0 ? 1 : size);
    if (size >= 0xc0) return;
  }
}

bool ends_exactly(Reader reader, unsigned questions, unsigned records) {
  for (unsigned i = 0; i < questions + records && reader.ok(); ++i) {
    skip_name(reader);
    reader.take(i < questions ? 4 : 8);
    if (i >= questions) reader.sized(2);
  }
  return reader.ok() && reader.done();
}

// NetBIOS has DNS's layout, and names spelled in 32 letters from A to P (RFC 1001, section 14).
bool is_netbios(const DnsMessage& message) {
  const std::string_view label = message.name.view().substr(0, message.name.view().find('.'));
  return (message.type == 32 || message.type == 33) && label.size() == 32 &&
         std::ranges::all_of(label, [](char c) { return c >= 'A' && c <= 'P'; });
}

}  // namespace

Match parse_dns(Bytes data, std::size_t length, bool on_dns_port, DnsMessage& message) {
  if (length < header_size + 5) return Match::no;
  const Match cut = data.size() < length ? Match::needs_more : Match::no;
  Reader reader(data.first(std::min(data.size(), length)));
  message.id = reader.u16();
  const std::uint16_t flags = reader.u16();
  const unsigned questions = reader.u16();
  const unsigned opcode = (flags >> 11) & 15U;
  if (opcode > 5 || opcode == 3 || questions > (on_dns_port ? 256 : 16)) return Match::no;
  unsigned records = 0;
  for (int section = 0; section < 3; ++section) records += reader.u16();
  if (!reader.ok()) return cut;
  message.is_response = (flags & 0x8000) != 0;
  message.rcode = flags & 15;
  message.type = message.name.size = 0;
  if (questions == 0) {  // as in multicast announcements
    return on_dns_port && records != 0 && ends_exactly(reader, 0, records) ? Match::yes : Match::no;
  }

  if (!read_first_name(reader, message.name)) return Match::no;
  message.type = reader.u16();
  const unsigned query_class = reader.u16() & 0x7fffU;  // mDNS takes the top bit
  if (!reader.ok()) return cut;
  const bool known_class = query_class == 1 || query_class == 3 || query_class == 4 ||
                           query_class == 254 || query_class == 255;
  if (!known_class || is_netbios(message)) return Match::no;
  if (on_dns_port) return Match::yes;
  if (data.size() < length)
    return questions == 1 && query_class == 1 && !message.name.empty() ? Match::yes : cut;
  return ends_exactly(reader, questions - 1, records) ? Match::yes : Match::no;
}

}  // namespace flowtab::inspect
