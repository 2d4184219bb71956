#pragma once

// How a field of a record is described. catalogue.hpp lists the fields.

#include <utility>

#include "record/flow_details.hpp"
#include "record/flow_record.hpp"

namespace flowtab {

enum class Type : std::uint8_t {
  u8,
  u16,
  u32,
  u64,
  time,         ///< nanoseconds since 1970
  duration,     ///< nanoseconds
  thousandths,  ///< a fraction, times 1000
  address,      ///< its 4 or 16 bytes, as `text`
  mac,          ///< its 6 bytes, as `text`
  reason,       ///< an EndReason
  word,         ///< text of our own making, which needs no escapes
  text,         ///< printable ASCII from a packet or a user's database
  numbers,      ///< a list of 32-bit numbers
  durations,    ///< a list
};

struct Value {
  bool known = false;
  std::uint64_t number = 0;
  std::string_view text = {};
  std::span<const std::uint64_t> list = {};
};

/// Room for a value that the record does not hold as it is.
struct Scratch {
  std::array<std::uint64_t, PacketStats::first_packets> list;
  std::array<std::uint8_t, 32> text;
};

/// What sets one IPFIX or NetFlow template apart from another. The first four vary by record.
enum Trait : std::uint8_t {
  is_ipv6 = 1,
  is_icmp = 2,
  has_reverse = 4,
  is_sum = 8,
  is_v9 = 16,
  has_networks = 32,
};

/// Who gave an element its number.
enum class Registry : std::uint8_t {
  iana,
  reverse,  ///< RFC 5103's mirror image of IANA's
  ntop,
  own,
};

inline Value unconverted(Value value, const FlowRecord& /*record*/) { return value; }

/// A field as IPFIX and NetFlow v9 carry it. The two share IANA's numbers.
struct Element {
  enum class Form : std::uint8_t {
    as_typed,
    number,  ///< a word's number in place of its text
    uptime,  ///< milliseconds since the exporter's boot
  };

  std::uint16_t id = 0;      ///< 0 for none
  std::uint8_t bytes = 0;    ///< of a number, or of each in a list; the width of text in NetFlow v9
  std::uint8_t with = 0;     ///< the traits that its templates have
  std::uint8_t without = 0;  ///< and those that they lack
  Registry registry = Registry::iana;
  Form form = Form::as_typed;
  Value (*convert)(Value, const FlowRecord&) = unconverted;
  bool always = false;  ///< even if the field's group is off
};

struct Field {
  std::string_view name;
  Type type;
  /// The groups that must all be on for it to be a default column.
  unsigned groups;
  Value (*read)(const FlowRecord&, Scratch&);
  std::array<Element, 4> elements;
  std::string_view help;
  /// In ClickHouse: empty for the field's own name, "-" for none.
  std::string_view column = {};
  /// The version of the ClickHouse table that brought the column.
  unsigned since = 2;

  constexpr bool may_be_unknown() const { return (groups & detail_groups) != 0; }
  constexpr std::string_view column_name() const { return column.empty() ? name : column; }
};

}  // namespace flowtab
