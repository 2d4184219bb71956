#pragma once

// The resource records of a DNS message (RFC 1035, section 4.1), and the addresses that they give.

#include <optional>

#include "dataplane/inspect/reader.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::inspect {

namespace record_type {
enum : std::uint16_t {
  a = 1,
  ns = 2,
  cname = 5,
  soa = 6,
  wks = 11,
  ptr = 12,
  hinfo = 13,
  mx = 15,
  txt = 16,
  aaaa = 28,
  loc = 29,
  netbios_name = 32,
  srv = 33,
  naptr = 35,
  opt = 41,
  ds = 43,
  sshfp = 44,
  rrsig = 46,
  nsec = 47,
  dnskey = 48,
  nsec3 = 50,
  nsec3param = 51,
  svcb = 64,
  https = 65,
  spf = 99,
  tkey = 249,
  tsig = 250,
  any = 255,
  caa = 257,
  bind_signing_state = 65534
};
}  // namespace record_type

namespace dns_opcode {
enum : std::uint8_t { query = 0, notify = 4, update = 5 };
}  // namespace dns_opcode

/// A name where it stands in its message, which its pointers refer to.
class DnsName {
 public:
  DnsName() = default;
  DnsName(Bytes message, Bytes from)
      : message_(message), at_(static_cast<std::size_t>(from.data() - message.data())) {}

  /// With dots between the labels and none at the end. False if the name is broken.
  bool spell(ShortText<254>& text) const;
  /// In any case of letters (RFC 4343). A broken name is like no other.
  bool same_as(DnsName other) const;

 private:
  bool follow_pointers();
  /// Empty at the end of the name, and nothing if it is broken.
  std::optional<std::string_view> take_label();

  Bytes message_;
  std::size_t at_ = 0;
  unsigned steps_ = 0;
};

struct DnsQuestion {
  DnsName name;
  std::uint16_t type = 0;
  std::uint16_t record_class = 0;
};

struct DnsRecord {
  DnsName owner;
  std::uint16_t type;
  std::uint16_t record_class;
  std::uint32_t ttl;
  Bytes data;
};

/// Walks the records of a message, of which the capture may hold only the start.
class DnsRecords {
 public:
  explicit DnsRecords(Bytes message);

  /// Through the answers, the authorities and the additional records, as far as they are whole.
  std::optional<DnsRecord> next();
  /// Whether all so far was whole, starting with the header and the questions.
  bool ok() const { return reader_.ok(); }

  std::uint16_t flags = 0;
  std::uint16_t questions = 0;
  std::uint16_t answers = 0;
  std::uint16_t authorities = 0;
  std::uint16_t additionals = 0;
  DnsName question;           ///< the first
  DnsQuestion last_question;  ///< of those that are whole; with a broken name if none is

 private:
  DnsName take_name();

  Bytes message_;
  Reader reader_;
  unsigned records_left_ = 0;
};

/// What a response tells its client.
struct DnsAnswer {
  static constexpr std::size_t max_addresses = 128;

  ShortText<254> name;  ///< as asked, printable and in lower case
  std::size_t count;
  std::array<Address, max_addresses> addresses;
};

/// The addresses of one IP version that a response gives for its question, through any aliases:
/// from A or AAAA records, and the hints of HTTPS and SVCB. False if there are none.
bool parse_dns_answer(Bytes message, bool ipv6, DnsAnswer& answer);

}  // namespace flowtab::inspect
