#include "dataplane/sessions/dns_transactions.hpp"

namespace flowtab::zeek {
namespace {

constexpr std::size_t dns_header_size = 12;
// With more, Zeek takes a message for some other protocol's.
constexpr unsigned most_questions = 25;
constexpr std::uint32_t response_bit = 0x8000;

std::uint32_t identity_of(inspect::Bytes message) {
  return load_be<std::uint32_t>(message.data()) & (0xffff0000 | response_bit);
}

bool is_response(inspect::Bytes message) { return (identity_of(message) & response_bit) != 0; }

std::uint8_t opcode_of(inspect::Bytes message) { return (message[2] >> 3U) & 15U; }

bool is_logged(inspect::Bytes message) {
  if (message.size() < dns_header_size) return false;
  const std::uint8_t opcode = opcode_of(message);
  return opcode == inspect::dns_opcode::query || opcode == inspect::dns_opcode::notify ||
         opcode == inspect::dns_opcode::update;
}

bool goes_to_group(const FiveTuple& tuple) {
  return tuple.ipv6 ? tuple.dst[0] == 0xff : tuple.dst[0] >> 4U == 14;
}

bool has_sound_questions(const inspect::DnsRecords& records) {
  return records.ok() && records.questions <= most_questions;
}

// RFC 1001, section 14.1: two letters for each byte. The last byte is the kind of name.
void decode_netbios_name(ShortText<254>& name) {
  const auto is_digit = [](char c) { return c >= 'a' && c <= 'p'; };
  if (name.size != 32 || !std::ranges::all_of(name.view(), is_digit)) return;
  ShortText<15> plain{};
  for (std::size_t i = 0; i < plain.bytes.size(); ++i) {
    const int byte = (16 * (name.bytes[2 * i] - 'a')) + (name.bytes[(2 * i) + 1] - 'a');
    if (byte > 2 && (byte < ' ' || byte > '~')) break;
    plain.bytes[i] = static_cast<char>(byte);
    if (byte != ' ' && byte != 0) plain.size = static_cast<std::uint8_t>(i + 1);
  }
  if (!plain.empty()) name.assign(plain.view());
}

// An update has a zone in place of a question.
bool has_question(const inspect::DnsRecords& records, const DnsRow& row) {
  return records.questions != 0 && (row.opcode != inspect::dns_opcode::update || row.netbios);
}

void read_query(inspect::Bytes query, ShortText<254>& name, DnsRow& row) {
  const inspect::DnsRecords records(query);
  if (records.questions > most_questions || !has_question(records, row) ||
      !spell_in_lower_case(records.last_question.name, name)) {
    return;
  }
  if (row.netbios) decode_netbios_name(name);
  row.query = name.view();
  row.qtype = records.last_question.type;
  row.qclass = records.last_question.record_class;
  row.truncated = (records.flags & 0x0200U) != 0;
  row.recursion_desired = (records.flags & 0x0100U) != 0;
  row.z = (records.flags >> 4U) & 7U;
}

// False unless it has answers. Without them Zeek takes none of its flags.
bool read_response(inspect::Bytes response, AnswerList& answers, DnsRow& row) {
  const inspect::DnsRecords records(response);
  row.rcode = static_cast<std::uint8_t>(records.flags & 15U);
  row.rejected = records.questions == 0 && row.rcode != 0;
  if (!has_sound_questions(records)) return false;
  if (records.answers + records.authorities + records.additionals == 0) {
    row.rejected = row.rejected || has_question(records, row);
  }
  if (!answers.read(response, row)) return false;
  row.authoritative = (records.flags & 0x0400U) != 0;
  row.recursion_available = (records.flags & 0x0080U) != 0;
  return true;
}

// `second` is empty for a message that is alone, and otherwise came in this turn.
void put_transaction(const Turn& turn, std::uint64_t time, inspect::Bytes first,
                     inspect::Bytes second = {}) {
  DnsRow row{.id = turn.id,
             .time = time,
             .trans_id = load_be<std::uint16_t>(first.data()),
             .opcode = opcode_of(second.empty() ? first : second),
             .netbios = turn.id.tuple.dst_port == inspect::netbios_name_port};
  const inspect::Bytes query = is_response(first) ? second : first;
  const inspect::Bytes response = is_response(first) ? first : second;
  ShortText<254> name;
  if (!query.empty()) read_query(query, name, row);
  if (!response.empty()) {
    const bool answered = read_response(response, turn.shared.answers, row);
    if (answered && !is_response(first) && turn.time > time) row.rtt = turn.time - time;
    turn.spend(Account::dns, response.size() + (2 * turn.shared.answers.text_size()));
  }
  turn.spend(Account::dns, 200);
  turn.shared.rows.put(row);
}

}  // namespace

void DnsTransactions::read(const Turn& turn, inspect::Bytes message) {
  if (!is_logged(message)) return;
  if (!turn.services.has(Service::dns) && has_sound_questions(inspect::DnsRecords(message))) {
    turn.services.add(Service::dns);
  }
  turn.spend(Account::dns, 50 + (10 * waiting_.size()) + (message.size() / 2));
  if (goes_to_group(turn.id.tuple)) {  // its answers come on other connections
    put_transaction(turn, turn.time, message);
  } else if (const auto partner = partner_of(message); partner != waiting_.end()) {
    put_transaction(turn, partner->time, as_bytes(partner->message), message);
    remove(partner);
  } else {
    waiting_bytes_ += message.size();
    while (!empty() && (waiting_.size() == most_waiting || waiting_bytes_ > most_waiting_bytes))
      put_oldest(turn);
    waiting_.push_back({turn.time, identity_of(message),
                        std::pmr::string(as_text(message), waiting_.get_allocator())});
  }
}

// A response that has no query here is most likely to one that was counted already.
void DnsTransactions::refuse(const Turn& turn, inspect::Bytes message) {
  if (!is_logged(message)) return;
  const auto partner = partner_of(message);
  const bool has_partner = partner != waiting_.end();
  if (has_partner) remove(partner);
  if (has_partner || !is_response(message) || goes_to_group(turn.id.tuple))
    turn.shared.rows.count_lost(Log::dns);
}

void DnsTransactions::finish(const Turn& turn) {
  for (const Waiting& each : waiting_) put_transaction(turn, each.time, as_bytes(each.message));
  waiting_.clear();
  waiting_bytes_ = 0;
}

bool DnsTransactions::awaits(inspect::Bytes message) {
  return is_logged(message) && partner_of(message) != waiting_.end();
}

auto DnsTransactions::partner_of(inspect::Bytes message) -> List::iterator {
  return std::ranges::find(waiting_, identity_of(message) ^ response_bit, &Waiting::identity);
}

void DnsTransactions::remove(List::iterator waiting) {
  waiting_bytes_ -= waiting->message.size();
  waiting_.erase(waiting);
}

void DnsTransactions::put_oldest(const Turn& turn) {
  put_transaction(turn, waiting_.front().time, as_bytes(waiting_.front().message));
  remove(waiting_.begin());
}

}  // namespace flowtab::zeek
