#include "dataplane/inspect/inspector.hpp"

namespace flowtab {
namespace {

// Nanoseconds that a quiet time can save up, and so the longest that inspection holds packets up.
constexpr std::int64_t most_credit = 4'000'000;
// Enough to fill a reassembly buffer four bytes at a time.
constexpr std::uint16_t max_packets_a_side = 4096;

}  // namespace

Inspector::Inspector(bool bounded_work)
    : bounded_work_(bounded_work), scratch_(inspect::Reassembly::capacity) {}

bool Inspector::afford(std::int64_t clock) {
  if (!bounded_work_) return true;
  if (clock > credited_at_) {
    credit_ = std::min(credit_ + ((clock - std::exchange(credited_at_, clock)) / 5), most_credit);
  }
  return credit_ > 0;
}

unsigned Inspector::inspect(Conversation& flow, const Observation& packet, bool from_initiator) {
  const Context at{flow, flow.sides[packet.segment.side], packet, from_initiator};
  if (packet.detail.captured != 0 && !afford(packet.clock)) {
    ++stats_.over_work_budget;
    for (Side& side : flow.sides) finish(side);
  } else if (++at.side.packets > max_packets_a_side) {
    ++stats_.over_flow_budget;
    finish(at.side);
  } else if (packet.proto == ip_proto::tcp) {
    inspect_segment(at);
  } else {
    inspect_datagram(at);
  }
  if (std::exchange(has_names_in_hand_, false)) {
    if (flow.names != not_stored_yet) store_.remove(flow.names);
    flow.names = store_.put(in_hand_);
  }
  return (flow.sides[0].done ? 0U : 1U) | (flow.sides[1].done ? 0U : 2U);
}

// A resolver may ask many questions from one port, so each record of DNS has its own first.
unsigned Inspector::next_record(Conversation& flow) {
  if (!flow.is_datagram || !read_names(flow, in_hand_) || in_hand_.app != App::dns) return 0;
  flow.sides = {};
  flow.has_request = flow.has_response = false;
  return 3;
}

void Inspector::finish(Side& side) {
  side.done = true;
  pool_.give_back(side.buffer);
}

void Inspector::forget(Conversation& flow) {
  for (Side& side : flow.sides) pool_.give_back(side.buffer);
  if (flow.names != 0) store_.remove(std::exchange(flow.names, 0));
}

Names& Inspector::names_for(Conversation& flow, App app) {
  if (!std::exchange(has_names_in_hand_, true) && !read_names(flow, in_hand_)) {
    flow.names = not_stored_yet;
    in_hand_.clear();
    in_hand_.app = app;
    ++stats_.flows[static_cast<std::size_t>(app)];
  }
  return in_hand_;
}

void Inspector::set_server_name(Names& names, std::string_view raw) {
  inspect::set_text(names.server_name, raw, inspect::Case::lower);
  if (!names.server_name.empty()) name_counts_.count(names.server_name.view());
}

void Inspector::take_hello(Conversation& flow, Bytes message, App app) {
  const auto hello = inspect::parse_hello(message);
  if (!hello) return;
  Names& names = names_for(flow, app);
  if (hello->type == inspect::server_hello) {
    names.tls_version = hello->version;
    if (names.ja4.empty()) inspect::set_text(names.alpn, inspect::as_text(hello->alpn));
    return;
  }
  if (!names.ja4.empty()) return;
  credit_ -= 2500 + (4 * static_cast<std::int64_t>(hello->ciphers.size() + message.size()));
  // After CONNECT the name stays the first request's.
  if (!flow.has_request || names.server_name.empty())
    set_server_name(names, inspect::as_text(hello->server_name));
  flow.has_request = true;
  names.app = app;
  if (names.tls_version == 0) names.tls_version = hello->version;
  inspect::set_text(names.alpn, inspect::as_text(hello->alpn));
  fingerprinter_.fingerprint(*hello, app == App::quic ? 'q' : 't', names);
}

// A response repeats its question, which serves until a request is seen.
void Inspector::take_dns(Conversation& flow, const inspect::DnsMessage& message) {
  Names& names = names_for(flow, App::dns);
  credit_ -= 200;
  if (names.app != App::dns || (message.type == 0 && message.name.empty())) return;
  const bool first_request = !message.is_response && !flow.has_request;
  if (first_request || (!flow.has_request && !flow.has_response)) {
    if (first_request) {
      set_server_name(names, message.name.view());
    } else {
      inspect::set_text(names.server_name, message.name.view(), inspect::Case::lower);
    }
    names.has_dns_rcode = flow.has_response = flow.has_response && flow.dns_id == message.id;
    names.dns_type = message.type;
    flow.dns_id = message.id;
    flow.has_request = first_request;
  }
  if (message.is_response && message.id == flow.dns_id && !flow.has_response) {
    names.dns_rcode = message.rcode;
    names.has_dns_rcode = flow.has_response = true;
  }
}

void Inspector::read_stats(InspectionStats& stats) {
  stats_.over_memory_budget = pool_.misses();
  name_counts_.copy_leading(stats_.leading);
  stats = stats_;
}

}  // namespace flowtab
