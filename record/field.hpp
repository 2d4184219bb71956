#pragma once

// How a field of a record is described. catalogue.hpp lists the fields.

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
  text,         ///< printable ASCII from a packet, or printable UTF-8 from a user's table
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
  has_microseconds = 64,
  has_nanoseconds = 128,
};

/// Who gave an element its number.
enum class Registry : std::uint8_t {
  iana,
  reverse,  ///< RFC 5103's mirror image of IANA's
  ntop,
  own,
};

inline Value unconverted(Value value, const FlowRecord& /*record*/) { return value; }

/// A copy of `object` with one member changed, so that the catalogue can name what it sets.
template <class T, class Member, class NewValue>
constexpr T changed(T object, Member T::* member, NewValue value) {
  object.*member = static_cast<Member>(value);
  return object;
}

/// A field as IPFIX and NetFlow v9 carry it. The two share IANA's numbers.
struct Element {
  enum class Form : std::uint8_t {
    as_typed,
    number,  ///< a number in place of a word or an address
    uptime,  ///< milliseconds since the exporter's boot
    domain,  ///< text that keeps its end where it must be cut
  };
  using Converter = Value (*)(Value, const FlowRecord&);

  Registry registry = Registry::iana;
  std::uint16_t id = 0;        ///< 0 for none
  std::string_view unit = {};  ///< of an own element, for the manual
  /// Of a number, or of each in a list; the width of text in NetFlow v9. By default, the type's.
  std::uint8_t bytes = 0;
  std::uint8_t with = 0;     ///< the traits that its templates have
  std::uint8_t without = 0;  ///< and those that they lack
  Form form = Form::as_typed;
  Converter convert = unconverted;
  bool always = false;  ///< even if the field's group is off
  /// A number that was not seen has all its bits set, since 0 would be a real value. One that
  /// was seen stays below that.
  bool marks_unknown = false;

  constexpr Element in_bytes(int n) const { return changed(*this, &Element::bytes, n); }
  constexpr Element when(int traits) const { return changed(*this, &Element::with, traits); }
  constexpr Element unless(int traits) const { return changed(*this, &Element::without, traits); }
  constexpr Element as(Form other) const { return changed(*this, &Element::form, other); }
  constexpr Element via(Converter f) const { return changed(*this, &Element::convert, f); }
  constexpr Element in_every_record() const { return changed(*this, &Element::always, true); }
  constexpr Element ones_if_unknown() const {
    return changed(*this, &Element::marks_unknown, true);
  }
};

/// 0 for text and lists, whose elements state their size.
constexpr std::uint8_t bytes_of(Type type) {
  if (type <= Type::u64) return static_cast<std::uint8_t>(1U << static_cast<unsigned>(type));
  if (type <= Type::thousandths) return 8;
  if (type == Type::mac) return sizeof(Mac);
  return type == Type::reason ? 1 : 0;
}

struct Field {
  std::string_view name;
  Type type;
  Value (*read)(const FlowRecord&, Scratch&);
  /// The groups that must all be on for it to be a default column.
  unsigned groups = 0;
  /// Any of these brings it too.
  unsigned other_groups = 0;
  std::array<Element, 4> elements = {};
  std::string_view help = {};
  /// In ClickHouse: empty for the field's own name, "-" for none.
  std::string_view column = {};
  /// The column's type, which never changes once it is released: a running probe would go on
  /// sending the old width. A greater number is stored as the greatest that fits.
  Type column_type = type;
  /// The version of the catalogue, and of the ClickHouse table, that brought the field.
  unsigned since = 0;

  constexpr Field means(std::string_view text) const { return changed(*this, &Field::help, text); }
  constexpr Field also_with(Group other) const {
    return changed(*this, &Field::other_groups, other);
  }
  constexpr Field stored_as(std::string_view sql_name) const {
    return changed(*this, &Field::column, sql_name);
  }
  constexpr Field stored_in(Type narrower) const {
    return changed(*this, &Field::column_type, narrower);
  }
  constexpr Field not_stored() const { return stored_as("-"); }
  constexpr Field sent_as(auto... given) const {
    const auto sized = [this](Element e) { return e.bytes != 0 ? e : e.in_bytes(bytes_of(type)); };
    return changed(*this, &Field::elements, decltype(elements){sized(given)...});
  }

  constexpr bool may_be_unknown() const { return (groups & optional_groups) != 0; }
  /// Whether a run with these groups on has values for it.
  constexpr bool is_filled_with(unsigned on) const {
    return (groups & optional_groups & ~on) == 0 || (other_groups & on) != 0;
  }
  constexpr std::string_view column_name() const { return column.empty() ? name : column; }
};

}  // namespace flowtab
