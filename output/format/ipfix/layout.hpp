#pragma once

// The templates of IPFIX and NetFlow v9, and the records in them, both from the catalogue.

#include <vector>

#include "record/catalogue.hpp"

namespace flowtab::ipfix {

/// A template's id is 256 plus the traits of its records.
constexpr std::uint16_t first_template_id = 256;
constexpr unsigned layout_count = 16;

/// No record is longer, whatever its text.
constexpr std::size_t max_record_bytes = 2048;

/// RFC 5103, section 4: a flow with no reverse packets goes out as a plain one.
inline unsigned traits_of(const FlowRecord& record) {
  return (record.tuple.ipv6 ? unsigned{is_ipv6} : 0U) |
         (ip_proto::is_icmp(record.tuple.proto) ? unsigned{is_icmp} : 0U) |
         (record.rev_packets != 0 ? unsigned{has_reverse} : 0U) |
         (record.merged_flows != 0 ? unsigned{is_sum} : 0U);
}

/// An element's number in NetFlow v9, which has no enterprises. ntop's offset is nProbe's.
/// flowtab's is above all that nfdump, pmacct and Wireshark know: Cisco's and then ntop's.
constexpr unsigned netflow_id(const Element& element) {
  if (element.registry == Registry::ntop) return element.id + 57472U;
  return element.registry == Registry::own ? element.id + 61000U : element.id;
}

/// One template.
class Layout {
 public:
  Layout(unsigned traits, unsigned groups);

  /// The template record, under this enterprise number for flowtab's own elements.
  std::uint8_t* put_template(std::uint8_t* at, std::uint32_t enterprise) const;

  /// NetFlow v9 counts time from `boot_ms`.
  std::uint8_t* put_record(std::uint8_t* at, const FlowRecord& record, std::uint64_t boot_ms) const;

 private:
  struct Column {
    const Field* field;
    const Element* element;
    std::uint8_t* (*put_detail)(std::uint8_t* at, const FlowRecord& record, bool v9);
  };

  unsigned traits_;
  std::vector<Column> columns_;
  std::size_t first_detail_ = 0;  // the columns before it are written by compiled code
};

}  // namespace flowtab::ipfix
