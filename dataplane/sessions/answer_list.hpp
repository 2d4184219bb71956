#pragma once

#include <string>

#include "dataplane/inspect/messages/dns_answers.hpp"
#include "record/zeek/dns_row.hpp"

namespace flowtab::zeek {

/// In lower case. False if the name is broken.
bool spell_in_lower_case(const inspect::DnsName& name, ShortText<254>& text);

/// The records of a DNS response, as the columns `answers` and `TTLs` have them.
class AnswerList {
 public:
  /// Sets those columns, and `query` to the first record's owner. They are valid until the next
  /// call. False if the response has no record that Zeek heeds.
  bool read(inspect::Bytes response, DnsRow& row);

  std::size_t text_size() const { return text_.size(); }

 private:
  enum class Outcome : std::uint8_t { spelled, ignored, broken };

  Outcome spell_answer(const inspect::DnsRecord& record, bool netbios);
  Outcome spell_prerequisite(const inspect::DnsRecord& record, std::uint16_t zone_class);
  Outcome spell_update(const inspect::DnsRecord& record, std::uint16_t zone_class);
  Outcome spell_strings(std::string_view label, inspect::Reader data);
  Outcome spell_naptr(inspect::Reader data);
  Outcome add_name(const inspect::DnsName& name, std::string_view root = "");
  Outcome add_name_after(std::size_t skipped, inspect::Reader data, std::string_view root = "");
  void add_numbers(std::string_view label, std::initializer_list<std::size_t> numbers);

  inspect::Bytes message_;
  ShortText<254> first_owner_{};
  std::string text_;
  std::array<std::size_t, DnsRow::most_answers + 1> starts_{};
  std::array<std::string_view, DnsRow::most_answers> answers_;
  std::array<std::uint32_t, DnsRow::most_answers> ttls_{};
};

}  // namespace flowtab::zeek
