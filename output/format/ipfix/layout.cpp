#include "output/format/ipfix/layout.hpp"

namespace flowtab::ipfix {
namespace {

using Out = std::uint8_t*;

constexpr std::uint32_t reverse_enterprise = 29305;
constexpr std::uint32_t ntop_enterprise = 35632;
constexpr std::uint16_t enterprise_bit = 0x8000;
constexpr std::uint16_t variable_length = 0xffff;
constexpr std::size_t slots = std::tuple_size_v<decltype(Field::elements)>;

// A template has the reverse counters first, for nfdump, where of two elements for one column the
// later wins. The field groups come last.
enum class Part : std::uint8_t { reverse, forward, details };

constexpr Part part_of(const Field& field, const Element& element) {
  if (field.may_be_unknown() && !element.always) return Part::details;
  return (element.with & has_reverse) != 0 ? Part::reverse : Part::forward;
}

[[gnu::always_inline]] constexpr bool belongs(const Element& element, unsigned traits) {
  return element.id != 0 && (traits & (element.with | element.without)) == element.with;
}

constexpr bool is_text(Type type, const Element& element) {
  return (type == Type::word || type == Type::text) && element.form != Element::Form::number;
}

constexpr bool is_list(Type type) { return type == Type::numbers || type == Type::durations; }

[[gnu::always_inline]] inline Out put_unsigned(Out at, std::uint64_t value, unsigned bytes) {
  store_be(at, value << (64 - (8 * bytes)));
  return at + bytes;
}

template <Part P, std::size_t Slot>
[[gnu::always_inline]] inline Out put_fixed(Out at, const FlowRecord& record, unsigned traits,
                                            std::uint64_t boot_ms) {
  constexpr const Field& field = catalogue[Slot / slots];
  constexpr Element element = field.elements[Slot % slots];
  if constexpr (element.id != 0 && part_of(field, element) == P) {
    if (!belongs(element, traits)) return at;
    Scratch scratch;
    Value value = read_field<Slot / slots>(record, scratch);
    constexpr auto convert = element.convert;
    value = convert(value, record);
    if constexpr (element.form == Element::Form::uptime) value.number -= boot_ms;
    if constexpr (field.type == Type::address && element.form != Element::Form::number) {
      std::memcpy(at, value.text.data(), element.bytes);
      return at + element.bytes;
    }
    return put_unsigned(at, value.number, element.bytes);
  }
  return at;
}

template <Part P, std::size_t... I>
[[gnu::always_inline]] inline Out put_part(Out at, const FlowRecord& record, unsigned traits,
                                           std::uint64_t boot_ms,
                                           std::index_sequence<I...> /*fields*/) {
  static_assert(slots == 4);
  ((at = put_fixed<P, 4 * I>(at, record, traits, boot_ms),
    at = put_fixed<P, (4 * I) + 1>(at, record, traits, boot_ms),
    at = put_fixed<P, (4 * I) + 2>(at, record, traits, boot_ms),
    at = put_fixed<P, (4 * I) + 3>(at, record, traits, boot_ms)),
   ...);
  return at;
}

[[gnu::always_inline]] inline Out put_fixed_parts(Out at, const FlowRecord& record, unsigned traits,
                                                  std::uint64_t boot_ms) {
  constexpr auto all = std::make_index_sequence<catalogue.size()>();
  at = put_part<Part::reverse>(at, record, traits, boot_ms, all);
  return put_part<Part::forward>(at, record, traits, boot_ms, all);
}

// The start of UTF-8 text, in at most `most` bytes.
std::string_view whole_characters(std::string_view text, std::size_t most) {
  while (most != 0 && most < text.size() && (text[most] & 0xc0) == 0x80) --most;
  return text.substr(0, most);
}

Out put_padded(Out at, std::string_view text, std::size_t width) {
  std::fill_n(at, width, 0);
  std::ranges::copy(text.substr(0, width), at);
  return at + width;
}

// NetFlow v9 pads a list with zeros.
template <unsigned Bytes>
[[gnu::always_inline]] inline Out put_list(Out at, std::span<const std::uint64_t> list, bool v9) {
  constexpr std::uint64_t most = ~std::uint64_t{0} >> (64 - (8 * Bytes));
  if (!v9) *at++ = static_cast<std::uint8_t>(list.size() * Bytes);
  for (const std::uint64_t item : list) at = put_unsigned(at, std::min(item, most), Bytes);
  return v9 ? std::fill_n(at, (PacketStats::first_packets - list.size()) * Bytes, 0) : at;
}

// What was not seen is zero or empty, unless the element marks it. NetFlow v9 pads text with zeros.
[[gnu::always_inline]] inline Out put_detail(Out at, Type type, const Element& element,
                                             const Value& value, bool v9) {
  const auto saturated = [&](std::uint64_t number) {
    const std::uint64_t ones = ~std::uint64_t{0} >> (64 - (8 * element.bytes));
    return std::min(number, element.marks_unknown ? ones - 1 : ones);
  };
  if (v9 && element.form == Element::Form::domain && value.text.size() > element.bytes) {
    return std::ranges::copy(value.text.substr(value.text.size() - element.bytes), at).out;
  }
  if (type == Type::mac) return put_padded(at, value.text, element.bytes);
  if (v9 && is_text(type, element)) {
    return put_padded(at, whole_characters(value.text, element.bytes), element.bytes);
  }
  if (is_text(type, element)) {
    *at++ = static_cast<std::uint8_t>(value.text.size());
    return std::ranges::copy(value.text, at).out;
  }
  if (!value.known) return put_unsigned(at, element.marks_unknown ? UINT64_MAX : 0, element.bytes);
  if (type == Type::thousandths) {
    return store_be(at, std::bit_cast<std::uint64_t>(static_cast<double>(value.number) / 1000));
  }
  return put_unsigned(at, saturated(value.number), element.bytes);
}

// Code of its own for each element keeps the value in registers.
template <std::size_t Slot>
[[gnu::flatten]] Out put_detail_in_slot(Out at, const FlowRecord& record, bool v9) {
  constexpr const Field& field = catalogue[Slot / slots];
  constexpr Element element = field.elements[Slot % slots];
  constexpr auto convert = element.convert;
  Scratch scratch;
  const Value value = convert(read_field<Slot / slots>(record, scratch), record);
  if constexpr (is_list(field.type)) return put_list<element.bytes>(at, value.list, v9);
  return put_detail(at, field.type, element, value, v9);
}

using DetailWriter = Out (*)(Out, const FlowRecord&, bool);

template <std::size_t Slot>
constexpr DetailWriter detail_writer() {
  constexpr const Field& field = catalogue[Slot / slots];
  constexpr Element element = field.elements[Slot % slots];
  if constexpr (element.id != 0 && part_of(field, element) == Part::details) {
    return put_detail_in_slot<Slot>;
  }
  return nullptr;
}

constexpr auto detail_writers = []<std::size_t... Slot>(std::index_sequence<Slot...>) {
  return std::array<DetailWriter, sizeof...(Slot)>{detail_writer<Slot>()...};
}(std::make_index_sequence<catalogue.size() * slots>());

}  // namespace

Layout::Layout(unsigned traits, unsigned groups) : traits_(traits) {
  if ((traits & is_sum) != 0) groups &= group_direction;  // a sum has no details
  for (const Part part : {Part::reverse, Part::forward, Part::details}) {
    if (part == Part::details) first_detail_ = columns_.size();
    for (std::size_t slot = 0; const Field& field : catalogue) {
      for (const Element& element : field.elements) {
        const auto put = detail_writers[slot++];
        const bool on = part != Part::details || field.is_filled_with(groups);
        if (on && belongs(element, traits) && part_of(field, element) == part) {
          columns_.push_back({&field, &element, put});
        }
      }
    }
  }
}

Out Layout::put_template(Out at, std::uint32_t enterprise) const {
  const bool v9 = (traits_ & is_v9) != 0;
  at = store_be(at, static_cast<std::uint16_t>(first_template_id + (traits_ % layout_count)));
  at = store_be(at, static_cast<std::uint16_t>(columns_.size()));
  for (const auto& [field, element, put] : columns_) {
    const bool list = is_list(field->type);
    if (v9) {
      at = put_unsigned(at, netflow_id(*element), 2);
      at = put_unsigned(at, element->bytes * (list ? PacketStats::first_packets : 1), 2);
      continue;
    }
    const bool iana = element->registry == Registry::iana;
    at = put_unsigned(at, element->id | (iana ? 0U : enterprise_bit), 2);
    at = put_unsigned(at, list || is_text(field->type, *element) ? variable_length : element->bytes,
                      2);
    if (element->registry == Registry::reverse) at = store_be(at, reverse_enterprise);
    if (element->registry == Registry::ntop) at = store_be(at, ntop_enterprise);
    if (element->registry == Registry::own) at = store_be(at, enterprise);
  }
  return at;
}

Out Layout::put_record(Out at, const FlowRecord& record, std::uint64_t boot_ms) const {
  const unsigned traits = traits_;
  // The commonest templates get code of their own, with no test for each element.
  if (traits == 0) {
    at = put_fixed_parts(at, record, 0, 0);
  } else if (traits == has_reverse) {
    at = put_fixed_parts(at, record, has_reverse, 0);
  } else {
    at = put_fixed_parts(at, record, traits, boot_ms);
  }
  for (const Column& column : std::span(columns_).subspan(first_detail_)) {
    at = column.put_detail(at, record, (traits & is_v9) != 0);
  }
  return at;
}

}  // namespace flowtab::ipfix
