#include "dataplane/resolve/resolved_names.hpp"

#include "dataplane/inspect/messages/dns_answers.hpp"
#include "dataplane/meter/service_ports.hpp"
#include "flowtable/hash/random_source.hpp"
#include "record/biflow.hpp"

namespace flowtab {
namespace {

// A probe's decoders are never far ahead, so its logs need no room for that.
constexpr ResolvedNames::Budget live_answer_budget{
    .main = {1 << 19, 1 << 19}, .overflow = {1 << 18, 1 << 18}, .overflow_rate = 3 << 16};
constexpr std::uint32_t client_tag_windows = 16;

std::uint64_t folded_product(std::uint64_t one, std::uint64_t other) {
  const auto product = flowtable::detail::Uint128{one} * other;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

std::uint64_t hash_address(const Address& address, std::uint64_t low, std::uint64_t high) {
  return folded_product(load_le<std::uint64_t>(address.data()) ^ low,
                        load_le<std::uint64_t>(&address[8]) ^ high);
}

// Without a secret, since which clients share a count decides what is stored.
std::uint64_t hash_client(const Address& client, std::uint64_t scope) {
  constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
  return folded_product(hash_address(client, golden, ~golden * golden) ^ scope, golden);
}

struct ClientSides {
  unsigned likelier;  ///< 0 for the source
  bool either;
};

// A server may have looked its client up too, and that name is not the connection's.
ClientSides client_sides(const FlowRecord& record, bool biflow) {
  const FiveTuple& tuple = record.tuple;
  if (ip_proto::is_icmp(tuple.proto) && !biflow) {
    const auto type = static_cast<std::uint8_t>(tuple.dst_port >> 8);
    return {icmp_request_for(tuple.proto, type) < 0 ? 0U : 1U, false};
  }
  const bool source_serves = is_service_port(tuple.src_port);
  const bool ports_tell = source_serves != is_service_port(tuple.dst_port);
  if (biflow) {
    // Without a handshake, the source is only the end that spoke first.
    const bool midstream = tuple.proto == ip_proto::tcp && (record.tcp_flags & tcp_flag::syn) == 0;
    return {0,
            ports_tell ? source_serves && (midstream || tuple.proto == ip_proto::udp) : midstream};
  }
  if (ports_tell) return {source_serves ? 1U : 0U, false};
  return {tuple.src_port < tuple.dst_port ? 1U : 0U, true};
}

}  // namespace

ResolvedNames::ResolvedNames(const Options& options)
    : ResolvedNames(options, options.live ? live_answer_budget : Budget{}) {}

ResolvedNames::ResolvedNames(const Options& options, const Budget& budget)
    : options_(options), budget_(budget), main_(budget.main), overflow_(budget.overflow) {
  flowtable::RandomSource random(options.seed);
  for (std::uint64_t& secret : secrets_) secret = random();
}

void ResolvedNames::prefault() {
  main_.prefault();
  overflow_.prefault();
  clients_.prefault();
}

std::uint64_t ResolvedNames::scope_of(const Network& network, bool ipv6) const {
  const std::uint64_t version = ipv6 ? 1 : 0;
  if (!options_.separate_networks) return version;
  // A record has the outermost and the innermost tag.
  const std::uint64_t inner_vlan =
      network.vlan_count > 1 ? network.vlans[network.vlan_count - 1U] : 0;
  return (std::uint64_t{network.tunnel_id} << 32) | (std::uint64_t{network.vlans[0]} << 20) |
         (inner_vlan << 8) | (static_cast<std::uint64_t>(network.tunnel_kind) << 1) | version;
}

// It stands for the addresses: two pairs have one key with a chance of about 2^-63.
std::uint64_t ResolvedNames::key_of(std::uint64_t scope, const Address& client,
                                    const Address& server) const {
  const std::uint64_t pair = folded_product(hash_address(client, secrets_[0], secrets_[1]),
                                            hash_address(server, secrets_[2], secrets_[3]));
  return folded_product(pair, scope ^ secrets_[4]) | (std::uint64_t{1} << 63);
}

void ResolvedNames::learn(const FiveTuple& packet, const Network& network, inspect::Bytes payload,
                          AnswerTime when) {
  thread_local PendingAnswers pending;
  pending.clear();
  read(packet, network, payload, when, pending);
  store(pending);
}

void ResolvedNames::read(const FiveTuple& packet, const Network& network, inspect::Bytes payload,
                         AnswerTime when, PendingAnswers& pending) const {
  const std::uint64_t scope = scope_of(network, packet.ipv6);
  const std::size_t before = pending.size();
  // Over TCP each message follows its length (RFC 1035, section 4.2.2), which some servers send in
  // a segment of its own.
  for (inspect::Bytes rest = payload; packet.proto == ip_proto::tcp && rest.size() > 2;) {
    const std::size_t size =
        std::min<std::size_t>(load_be<std::uint16_t>(rest.data()), rest.size() - 2);
    if (size < 12) break;
    read_message(packet, scope, rest.subspan(2, size), when, pending);
    rest = rest.subspan(2 + size);
  }
  if (pending.size() == before) read_message(packet, scope, payload, when, pending);
}

// The client is known by the address that it asked from, so the other IP version is of no use.
void ResolvedNames::read_message(const FiveTuple& packet, std::uint64_t scope,
                                 inspect::Bytes message, AnswerTime when,
                                 PendingAnswers& pending) const {
  inspect::DnsAnswer answer;
  if (!inspect::parse_dns_answer(message, packet.ipv6, answer)) return;
  pending.answers_.push_back({.when = when,
                              .client_hash = hash_client(packet.dst, scope),
                              .first_letter = static_cast<std::uint32_t>(pending.names_.size()),
                              .first_key = static_cast<std::uint32_t>(pending.keys_.size()),
                              .name_size = answer.name.size,
                              .key_count = static_cast<std::uint16_t>(answer.count)});
  pending.names_.append(answer.name.view());
  for (std::size_t i = 0; i < answer.count; ++i) {
    pending.keys_.push_back(key_of(scope, packet.dst, answer.addresses[i]));
  }
}

void ResolvedNames::store(const PendingAnswers& pending) {
  if (pending.empty()) return;
  while (appending_.exchange(true, std::memory_order_acquire)) {
    while (appending_.load(std::memory_order_relaxed)) {
    }
  }
  // A bucket is loaded two steps before its answer's turn, and the key that it leads to one step.
  constexpr std::size_t step = 6;
  const auto& answers = pending.answers_;
  for (std::size_t i = 0; i < answers.size() + (2 * step); ++i) {
    if (i < answers.size()) {
      __builtin_prefetch(&clients_[answers[i].client_hash & (clients_.size() - 1)], 1);
      for (const std::uint64_t key : pending.keys_of(answers[i])) main_.prefetch(key);
    }
    if (const std::size_t next = i - step; next < answers.size()) {
      for (const std::uint64_t key : pending.keys_of(answers[next])) main_.prefetch_newest(key);
    }
    if (const std::size_t due = i - (2 * step); due < answers.size()) {
      store_answer(pending, answers[due]);
    }
  }
  appending_.store(false, std::memory_order_release);
}

void ResolvedNames::store_answer(const PendingAnswers& pending,
                                 const PendingAnswers::Answer& answer) {
  const auto add = [](std::atomic<std::uint64_t>& count, std::uint64_t more) {
    count.store(count.load(std::memory_order_relaxed) + more, std::memory_order_relaxed);
  };
  const AnswerTime when = answer.when;
  const std::size_t slots = AnswerLog::slots_for(answer.name_size, answer.key_count);
  AnswerLog* const log = log_for(answer.client_hash, slots, when.clock);
  add(log != nullptr ? stored_ : refused_, answer.key_count);
  if (log == nullptr) return;
  add(forgotten_, log->append(pending.name_of(answer), pending.keys_of(answer), when,
                              when.time - std::min(when.time, lifetime)));
}

AnswerLog* ResolvedNames::log_for(std::uint64_t client_hash, std::size_t slots,
                                  std::int64_t clock) {
  Client& client = clients_[client_hash & (clients_.size() - 1)];
  const auto now = static_cast<std::uint32_t>(clock / window);
  const auto tag = static_cast<std::uint32_t>(client_hash >> 32) | 1U;
  const bool known = client.tag == tag;
  if (known || client.tag == 0 || now > client.tagged_window + client_tag_windows) {
    client.tag = tag;
    client.tagged_window = now;
  }
  if (now > client.counted_window) {
    client.counted_window = now;
    client.slots = {};
  }
  std::uint16_t& used = client.slots[known ? 0 : 1];
  const bool busy = used + slots > budget_.client_rate;
  used = static_cast<std::uint16_t>(std::min(used + slots, budget_.client_rate));
  if (!busy && main_.has_room(slots, budget_.main_rate / (known ? 1 : 2), clock - window)) {
    return &main_;
  }
  // Clients that are over their own rate leave a quarter to those that are not.
  const std::size_t rate = budget_.overflow_rate / 4 * (busy ? 3 : 4);
  return overflow_.has_room(slots, rate, clock - window) ? &overflow_ : nullptr;
}

ResolvedNames::Keys ResolvedNames::keys_of(const FlowRecord& record) const {
  Keys keys{};
  if (record.merged_flows != 0 || record.details == nullptr) return keys;
  const FiveTuple& tuple = record.tuple;
  const std::uint64_t scope = scope_of(
      {record.tunnel_id, {record.vlan, record.inner_vlan, 0}, 2, record.tunnel_kind}, tuple.ipv6);
  const ClientSides sides = client_sides(record, options_.biflow);
  for (unsigned i = 0; i < (sides.either ? 2 : 1); ++i) {
    keys[i] = i == sides.likelier ? key_of(scope, tuple.src, tuple.dst)
                                  : key_of(scope, tuple.dst, tuple.src);
    main_.prefetch(keys[i]);
    overflow_.prefetch(keys[i]);
  }
  return keys;
}

void ResolvedNames::prefetch(const Keys& keys) const {
  for (const std::uint64_t key : keys) {
    if (key != 0 && main_.may_hold(key)) main_.prefetch_newest(key);
  }
}

bool ResolvedNames::find(const FlowRecord& record, const Keys& keys, ShortText<254>& name) const {
  // Coarse timestamps may give an answer and its connection one time, but a response that holds its
  // server's own address does not name itself. Live, each worker reads the clock when it polls, so
  // clocks say nothing of the order of two workers' packets.
  const bool is_response = record.tuple.src_port == 53 && record.first_time != 0;
  for (const std::uint64_t key : keys) {
    if (key == 0 || !(main_.may_hold(key) || overflow_.may_hold(key))) continue;
    const AnswerTime limit{record.first_time - (is_response ? 1 : 0),
                           options_.live ? INT64_MAX : record.details->last_clock};
    const AnswerLog* log = &main_;
    auto found = main_.find(key, limit);
    // Within a window, a client's answers go to the main log first.
    if (const auto other = overflow_.find(key, limit);
        other && (!found || std::tie(other->when.clock, other->when.time) >=
                                std::tie(found->when.clock, found->when.time))) {
      log = &overflow_;
      found = other;
    }
    if (found && record.first_time - found->when.time <= lifetime) {
      return log->read_name(*found, name);
    }
  }
  return false;
}

}  // namespace flowtab
