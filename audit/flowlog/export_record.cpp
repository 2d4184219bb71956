#include "audit/flowlog/export_record.hpp"

#include "support/clock.hpp"

namespace flowtab {
namespace {

constexpr std::uint32_t rfc5103_enterprise = 29305;
constexpr std::uint64_t export_millisecond = 1'000'000;

// RFC 7011, 6.1.9: NTP's seconds since 1900, and a binary fraction.
std::uint64_t from_ntp(std::uint64_t time) {
  const auto seconds = static_cast<std::uint32_t>((time >> 32) - 2'208'988'800);
  return (seconds * ns_per_second) + (((time & 0xffffffff) * ns_per_second) >> 32);
}

// Elements 150 to 159 are start and end in turn.
bool is_flow_time(unsigned id) { return id >= 150 && id <= 159; }

}  // namespace

std::uint64_t number_in(Bytes bytes) {
  std::uint64_t number = 0;
  for (const std::uint8_t byte : bytes) number = (number << 8) | byte;
  return number;
}

void ExportRecord::take(const TemplateField& field, Bytes value) {
  const unsigned id = field.id;
  const std::uint64_t number = number_in(value);
  if (field.enterprise == rfc5103_enterprise) {
    if (id == 2 || (id == 86 && reply_.packets == 0)) reply_.packets = number;
    if (id == 1 || (id == 85 && reply_.bytes == 0)) reply_.bytes = number;
    if (is_flow_time(id) && id % 2 == 0) reply_.first_time = time_of(id, number);
  }
  if (field.enterprise != 0) return;
  take_key(id, value);
  take_count(id, number);
  take_time(id, number);
}

void ExportRecord::take_key(unsigned id, Bytes value) {
  const auto number = static_cast<std::uint16_t>(number_in(value));
  FiveTuple& tuple = flow_.tuple;
  if (id == 8 || id == 27) take_address(tuple.src, value, 1);
  if (id == 12 || id == 28) take_address(tuple.dst, value, 2);
  // A template may have TCP's and UDP's ports both, and leave one pair zero.
  if (number == 0) return;
  if (id == 7 || id == 180 || id == 182) tuple.src_port = number;
  if (id == 11 || id == 181 || id == 183) tuple.dst_port = number;
  if (id == 4) tuple.proto = static_cast<std::uint8_t>(number);
  if (id == 32 || id == 139 || id == 177 || id == 179) icmp_ |= number;
  if (id == 176 || id == 178) icmp_ |= static_cast<std::uint16_t>(number << 8);
}

void ExportRecord::take_address(Address& address, Bytes value, unsigned bit) {
  if (value.size() != 4 && value.size() != 16) return;
  // Some templates have both versions' elements, and leave one pair zero.
  const bool zero = std::ranges::count(value, 0) == std::ssize(value);
  if (!zero || addresses_ == 0) flow_.tuple.ipv6 = value.size() == 16;
  addresses_ |= bit;
  if (zero) return;
  address = {};
  std::ranges::copy(value, address.begin());
}

// A total since the flow began gives way to a count since its last record.
void ExportRecord::take_count(unsigned id, std::uint64_t number) {
  if (id == 2 || ((id == 86 || id == 298) && flow_.packets == 0)) flow_.packets = number;
  if (id == 1 || ((id == 85 || id == 231) && flow_.bytes == 0)) flow_.bytes = number;
  has_ingress_ |= id == 2 || id == 86 || id == 298;
  if (id == 299) reply_.packets = number;
  if (id == 232) reply_.bytes = number;
  if (id == 24) egress_packets_ = number;
  if (id == 23) egress_bytes_ = number;
  if (id == 3) summed_flows_ = number;
  if (id == 34 || id == 50) sampling_ = number;
  if (id == 306) sampling_ = number + 1;  // packets passed over between samples
}

void ExportRecord::take_time(unsigned id, std::uint64_t number) {
  if (is_flow_time(id)) (id % 2 == 0 ? flow_.first_time : flow_.last_time) = time_of(id, number);
  if (id == 22) first_uptime_ = static_cast<std::uint32_t>(number);
  if (id == 21) last_uptime_ = static_cast<std::uint32_t>(number);
  if (id == 160) times_.booted = number * export_millisecond;
  if (id == 161) duration_ = number * export_millisecond;
  if (id == 162) duration_ = number * 1000;
  if (id == 323) observed_ = number * export_millisecond;
}

std::uint64_t ExportRecord::time_of(unsigned id, std::uint64_t number) const {
  if (id < 152) return number * ns_per_second;
  if (id < 154) return number * export_millisecond;
  return id < 158 ? from_ntp(number) : times_.exported - (number * 1000);
}

// The uptime wraps after 49 days, so only its distance from that of the export counts.
std::uint64_t ExportRecord::since_boot(std::uint32_t milliseconds) const {
  if (!times_.uptime && times_.booted == 0) return milliseconds * export_millisecond;
  const std::uint64_t up = (times_.exported - std::min(times_.booted, times_.exported));
  const std::uint32_t now =
      times_.uptime.value_or(static_cast<std::uint32_t>(up / export_millisecond));
  const std::uint64_t at = times_.exported - (times_.uptime ? 0 : up % export_millisecond);
  const std::int64_t ago =
      static_cast<std::int32_t>(now - milliseconds) * static_cast<std::int64_t>(export_millisecond);
  return static_cast<std::uint64_t>(std::max<std::int64_t>(static_cast<std::int64_t>(at) - ago, 0));
}

void ExportRecord::settle_times(FlowLog& log) {
  if (flow_.first_time != LoggedFlow::no_time) {
    if (flow_.last_time == 0) flow_.last_time = std::max(flow_.first_time + duration_, observed_);
  } else if (first_uptime_) {
    flow_.first_time = since_boot(*first_uptime_);
    flow_.last_time = since_boot(last_uptime_.value_or(*first_uptime_));
    if (!times_.uptime && times_.booted == 0) {
      log.assume_for_flow(
          "timed from a boot of unknown date, and so in order for one exporter only");
    }
  } else {
    if (flow_.last_time == 0) flow_.last_time = observed_ != 0 ? observed_ : times_.exported;
    flow_.first_time = flow_.last_time - std::min(duration_, flow_.last_time);
    log.assume_for_flow("with no start time, placed by their end or their export");
  }
}

// RFC 3954 has elements 23 and 24 count the same direction on its way out, so they repeat 1 and 2.
// nProbe and others put the reply there, which shows as soon as the two differ.
void ExportRecord::settle_egress(FlowLog& log, bool& egress_is_reply) {
  if (!egress_packets_ || reply_.packets != 0) return;
  const LoggedReply egress{*egress_packets_, egress_bytes_};
  if (!has_ingress_) {
    flow_.packets = egress.packets;
    flow_.bytes = egress.bytes;
    return;
  }
  egress_is_reply |= egress.packets != flow_.packets || egress.bytes != flow_.bytes;
  if (egress.packets == 0) return;
  if (egress_is_reply) reply_ = egress;
  log.assume_for_flow(egress_is_reply
                          ? "whose OUT_PKTS and OUT_BYTES were taken as replies"
                          : "whose OUT_PKTS and OUT_BYTES repeat the IN ones, taken as no reply");
}

void ExportRecord::deliver(FlowLog& log, bool& egress_is_reply) {
  if (addresses_ != 3) return log.skip("records with no pair of IP addresses");
  if (summed_flows_ != 0 && flow_.tuple.src == Address{}) return log.skip("sums of flows");
  if (ip_proto::is_icmp(flow_.tuple.proto) && icmp_ != 0) flow_.tuple.dst_port = icmp_;
  settle_egress(log, egress_is_reply);
  settle_times(log);
  log.add(flow_, reply_);
}

}  // namespace flowtab
