#include "dataplane/inspect/messages/dns_answers.hpp"

namespace flowtab::inspect {
namespace {

constexpr std::uint16_t class_internet = 1;
constexpr unsigned max_name_steps = 160;  // 127 labels, and pointers between some
constexpr unsigned max_aliases = 16;

// False if a label is of a kind that was never defined.
bool pass_name(Reader& reader) {
  for (std::uint8_t size = reader.u8(); size != 0; size = reader.u8()) {
    reader.take(size >= 0xc0 ? 1 : size);
    if (size > 63) return size >= 0xc0;
  }
  return true;
}

void add_addresses(Bytes list, std::size_t size, DnsAnswer& answer) {
  for (; list.size() >= size && answer.count < DnsAnswer::max_addresses;
       list = list.subspan(size)) {
    Address& address = answer.addresses[answer.count++] = {};
    std::copy_n(list.begin(), size, address.begin());
  }
}

// RFC 9460, sections 2.2 and 7.3. Priority 0 makes the record an alias, which has no parameters.
Bytes address_hints(Bytes data, bool ipv6) {
  Reader reader(data);
  if (reader.u16() == 0 || !pass_name(reader)) return {};
  while (!reader.done()) {
    const std::uint16_t key = reader.u16();
    const Bytes value = reader.sized(2);
    if (key == (ipv6 ? 6 : 4)) return value;
  }
  return {};
}

Bytes addresses_in(const DnsRecord& record, bool ipv6) {
  if (record.type == record_type::https || record.type == record_type::svcb) {
    return address_hints(record.data, ipv6);
  }
  const bool fits = ipv6 ? record.type == record_type::aaaa && record.data.size() == 16
                         : record.type == record_type::a && record.data.size() == 4;
  return fits ? record.data : Bytes{};
}

}  // namespace

bool DnsName::follow_pointers() {
  for (; at_ < message_.size() && ++steps_ <= max_name_steps;) {
    if (message_[at_] < 0xc0) return true;
    if (at_ + 1 == message_.size()) return false;
    at_ = load_be<std::uint16_t>(&message_[at_]) & 0x3fffU;
  }
  return false;
}

std::optional<std::string_view> DnsName::take_label() {
  if (!follow_pointers()) return std::nullopt;
  const std::size_t size = message_[at_++];
  if (size > 63 || size > message_.size() - at_) return std::nullopt;
  at_ += size;
  return as_text(message_.subspan(at_ - size, size));
}

bool DnsName::spell(ShortText<254>& text) const {
  DnsName rest = *this;
  text.size = 0;
  while (const auto label = rest.take_label()) {
    if (label->empty()) return true;
    if (text.size + label->size() + 1 > text.bytes.size()) return false;
    if (text.size != 0) text.bytes[text.size++] = '.';
    std::ranges::copy(*label, &text.bytes[text.size]);
    text.size = static_cast<std::uint8_t>(text.size + label->size());
  }
  return false;
}

bool DnsName::same_as(DnsName other) const {
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? c + 32 : c; };
  DnsName rest = *this;
  // Compression makes most owners a pointer to the very name that they repeat.
  if (!rest.follow_pointers() || !other.follow_pointers()) return false;
  if (rest.message_.data() == other.message_.data() && rest.at_ == other.at_) return true;
  for (;;) {
    const auto ours = rest.take_label();
    const auto theirs = other.take_label();
    if (!ours || !theirs || !std::ranges::equal(*ours, *theirs, {}, lower, lower)) return false;
    if (ours->empty()) return true;
  }
}

DnsRecords::DnsRecords(Bytes message) : message_(message), reader_(message) {
  reader_.take(2);
  flags = reader_.u16();
  questions = reader_.u16();
  answers = reader_.u16();
  authorities = reader_.u16();
  additionals = reader_.u16();
  records_left_ = 0U + answers + authorities + additionals;
  for (unsigned i = 0; i < questions && reader_.ok(); ++i) {
    const DnsQuestion each{take_name(), reader_.u16(), reader_.u16()};
    if (i == 0) question = each.name;
    if (reader_.ok()) last_question = each;
  }
}

DnsName DnsRecords::take_name() {
  const DnsName name(message_, reader_.rest());
  if (!pass_name(reader_)) reader_.take(UINT64_MAX);
  return name;
}

std::optional<DnsRecord> DnsRecords::next() {
  if (records_left_ == 0) return std::nullopt;
  --records_left_;
  const DnsName owner = take_name();
  const Bytes fixed = reader_.take(10);
  if (!reader_.ok()) return std::nullopt;
  const Bytes data = reader_.take(load_be<std::uint16_t>(&fixed[8]));
  if (!reader_.ok()) return std::nullopt;
  return DnsRecord{owner, load_be<std::uint16_t>(fixed.data()), load_be<std::uint16_t>(&fixed[2]),
                   load_be<std::uint32_t>(&fixed[4]), data};
}

bool parse_dns_answer(Bytes message, bool ipv6, DnsAnswer& answer) {
  const DnsRecords start(message);
  // A response to a standard query, without an error.
  if ((start.flags & 0xf80fU) != 0x8000 || start.questions != 1) return false;
  answer.count = 0;
  DnsName wanted = start.question;
  // One pass does, unless an alias comes after the records of its target.
  unsigned aliases = 0;
  for (bool again = true; again && answer.count == 0;) {
    again = false;
    bool passed_over = false;
    DnsRecords records = start;
    for (unsigned i = 0; i < std::min<unsigned>(start.answers, 256); ++i) {
      const auto record = records.next();
      if (!record) break;
      if (record->record_class != class_internet || !record->owner.same_as(wanted)) {
        passed_over = true;
      } else if (record->type == record_type::cname && !record->data.empty()) {
        if (++aliases > max_aliases) return false;
        wanted = DnsName(message, record->data);
        again = passed_over;
      } else {
        add_addresses(addresses_in(*record, ipv6), ipv6 ? 16 : 4, answer);
      }
    }
  }
  ShortText<254> raw;
  if (answer.count == 0 || !start.question.spell(raw)) return false;
  set_text(answer.name, raw.view(), Case::lower);
  return !answer.name.empty();
}

}  // namespace flowtab::inspect
