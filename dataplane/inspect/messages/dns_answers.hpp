#pragma once

// The resource records of a DNS message (RFC 1035, section 4.1), and the addresses that they give.

#include <optional>

#include "dataplane/inspect/reader.hpp"
#include "record/five_tuple.hpp"

namespace flowtab::inspect {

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

  std::uint16_t flags = 0;
  std::uint16_t questions = 0;
  std::uint16_t answers = 0;
  DnsName question;  ///< the first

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
