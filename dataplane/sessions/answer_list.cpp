#include "dataplane/sessions/answer_list.hpp"

#include <utility>

#include "record/digits.hpp"
#include "record/zeek/code_names.hpp"

namespace flowtab::zeek {
namespace {

namespace type = inspect::record_type;

constexpr std::uint16_t class_none = 254;
constexpr std::uint16_t class_any = 255;
constexpr std::size_t longest_answer = 4096;  // as in Zeek
constexpr std::size_t longest_answer_list = 28 << 10;

void add_address(std::string& text, inspect::Bytes bytes) {
  Address address{};
  std::ranges::copy(bytes, address.begin());
  std::array<std::uint8_t, 48 + digit_slack> digits;
  text +=
      inspect::as_text({digits.data(), put_address(digits.data(), address, bytes.size() == 16)});
}

}  // namespace

bool spell_in_lower_case(const inspect::DnsName& name, ShortText<254>& text) {
  if (!name.spell(text)) return false;
  for (char& c : std::span(text.bytes).first(text.size)) {
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c;
  }
  return true;
}

bool AnswerList::read(inspect::Bytes response, DnsRow& row) {
  message_ = response;
  text_.clear();
  inspect::DnsRecords records(response);
  const bool is_update = row.opcode == inspect::dns_opcode::update && !row.netbios;
  const std::uint16_t zone_class = records.last_question.record_class;
  const unsigned listed = records.answers + (is_update ? records.authorities : 0U);
  bool heeded = false;
  std::size_t count = 0;
  for (unsigned i = 0; i < listed && count < ttls_.size() && text_.size() < longest_answer_list;
       ++i) {
    const auto record = records.next();
    if (!record) break;
    const Outcome outcome = !is_update            ? spell_answer(*record, row.netbios)
                            : i < records.answers ? spell_prerequisite(*record, zone_class)
                                                  : spell_update(*record, zone_class);
    if (outcome == Outcome::broken) break;
    text_.resize(std::min(text_.size(),
                          starts_[count] + (outcome == Outcome::spelled ? longest_answer : 0)));
    if (outcome == Outcome::ignored) continue;
    if (!std::exchange(heeded, true) && !row.query &&
        spell_in_lower_case(record->owner, first_owner_)) {
      row.query = first_owner_.view();
    }
    if (text_.size() == starts_[count]) continue;
    ttls_[count] = record->ttl;
    starts_[++count] = text_.size();
  }
  for (std::size_t i = 0; i < count; ++i)
    answers_[i] = {&text_[starts_[i]], starts_[i + 1] - starts_[i]};
  row.answers = std::span(answers_).first(count);
  row.ttls = std::span(ttls_).first(count);
  return heeded;
}

auto AnswerList::spell_answer(const inspect::DnsRecord& record, bool netbios) -> Outcome {
  if (record.data.empty()) return Outcome::broken;
  inspect::Reader data(record.data);
  switch (record.type) {
    case type::a:
    case type::aaaa:
      if (record.data.size() != (record.type == type::a ? 4 : 16)) return Outcome::broken;
      add_address(text_, record.data);
      break;
    case type::ns:
    case type::cname:
    case type::ptr:
    case type::soa:
      return add_name_after(0, data);
    case type::mx:
      return add_name_after(2, data);
    case type::srv:  // to NetBIOS, a node's status
      return netbios ? Outcome::ignored : add_name_after(6, data);
    case type::txt:
      return spell_strings("TXT", data);
    case type::spf:
      return spell_strings("SPF", data);
    case type::naptr:
      return spell_naptr(data);
    case type::rrsig:
      add_numbers("RRSIG", {data.u16()});
      text_ += ' ';
      return add_name_after(16, data, "<Root>");
    case type::nsec:
      text_ += "NSEC ";
      add_name(record.owner);
      text_ += ' ';
      return add_name_after(0, data);
    case type::dnskey:
      data.take(3);
      add_numbers("DNSKEY", {data.u8()});
      break;
    case type::ds:
      data.take(2);
      add_numbers("DS", {data.u8(), data.u8()});
      break;
    case type::loc:
      data.take(1);
      add_numbers("LOC: ", {data.u8(), data.u8(), data.u8()});
      break;
    case type::sshfp:
      data.take(2);
      text_ += "SSHFP: ";
      for (const std::uint8_t byte : data.rest()) {
        constexpr std::string_view hex = "0123456789abcdef";
        text_ += {hex[byte >> 4U], hex[byte & 15U]};
      }
      break;
    case type::nsec3:
    case type::nsec3param:
      text_ += dns_type_name(record.type).view();
      break;
    case type::bind_signing_state:
      text_ += "BIND9 signing signal";
      break;
    case type::wks:  // it counts as an answer, and has no text
      break;
    case type::hinfo:
    case type::netbios_name:
    case type::opt:
    case type::svcb:
    case type::https:
    case type::tkey:
    case type::tsig:
    case type::caa:
      return Outcome::ignored;
    default:
      ((text_ += "<unknown type=") += std::to_string(record.type)) += '>';
  }
  return data.ok() ? Outcome::spelled : Outcome::broken;
}

// RFC 2136, section 2.4.
auto AnswerList::spell_prerequisite(const inspect::DnsRecord& record, std::uint16_t zone_class)
    -> Outcome {
  const bool absent = record.record_class == class_none;
  const bool has_no_value = (absent || record.record_class == class_any) && record.data.empty();
  if (record.ttl != 0 || !(has_no_value || record.record_class == zone_class))
    return Outcome::ignored;
  if (has_no_value && record.type == type::any) {
    text_ += absent ? "pre: NameNotInUse " : "pre: NameInUse ";
  } else {
    text_ += absent ? "pre: NoRRSet " : "pre: RRSetExists ";
    (text_ += dns_type_name(record.type).view()) += ' ';
  }
  return add_name(record.owner);
}

// Section 2.5. Zeek writes "add" also for the deletion of a single record.
auto AnswerList::spell_update(const inspect::DnsRecord& record, std::uint16_t zone_class)
    -> Outcome {
  if (record.record_class == class_any && record.ttl == 0 && record.data.empty()) {
    (text_ += "del: RRSet ") += dns_type_name(record.type).view();
    if (record.type != type::any) return Outcome::spelled;
    text_ += ' ';
    return add_name(record.owner);
  }
  const bool deletes_one = record.record_class == class_none && record.ttl == 0;
  if (record.data.empty() || !(deletes_one || record.record_class == zone_class))
    return Outcome::ignored;
  text_ += "add: ";
  if (record.type == type::a || record.type == type::aaaa) {
    (text_ += dns_type_name(record.type).view()) += ' ';
    add_name(record.owner);
    text_ += ' ';
  }
  return spell_answer(record, false);
}

auto AnswerList::spell_strings(std::string_view label, inspect::Reader data) -> Outcome {
  for (bool first = true; !data.done(); first = false) {
    const std::string_view string = inspect::as_text(data.sized(1));
    if (!data.ok()) break;
    if (!first) text_ += ' ';
    add_numbers(label, {string.size()});
    (text_ += ' ') += string;
  }
  return Outcome::spelled;
}

// RFC 3403, section 4.1.
auto AnswerList::spell_naptr(inspect::Reader data) -> Outcome {
  add_numbers("NAPTR", {data.u16(), data.u16()});
  for (int i = 0; i < 2; ++i) (text_ += ' ') += inspect::as_text(data.sized(1));
  const std::string_view expression = inspect::as_text(data.sized(1));
  (text_ += ' ') += expression;
  ShortText<254> replacement;
  if (!data.ok() || !inspect::DnsName(message_, data.rest()).spell(replacement))
    return Outcome::broken;
  if (!expression.empty() && !replacement.empty()) text_ += ' ';
  text_ += replacement.view();
  return Outcome::spelled;
}

auto AnswerList::add_name(const inspect::DnsName& name, std::string_view root) -> Outcome {
  ShortText<254> text;
  if (!spell_in_lower_case(name, text)) return Outcome::broken;
  text_ += text.empty() ? root : text.view();
  return Outcome::spelled;
}

auto AnswerList::add_name_after(std::size_t skipped, inspect::Reader data, std::string_view root)
    -> Outcome {
  data.take(skipped);
  return data.done() ? Outcome::broken : add_name({message_, data.rest()}, root);
}

void AnswerList::add_numbers(std::string_view label, std::initializer_list<std::size_t> numbers) {
  text_ += label;
  for (const std::size_t number : numbers) (text_ += ' ') += std::to_string(number);
}

}  // namespace flowtab::zeek
