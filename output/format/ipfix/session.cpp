#include "output/format/ipfix/session.hpp"

#include <algorithm>
#include <ctime>

#include "record/one_way.hpp"

namespace flowtab::ipfix {
namespace {

constexpr std::size_t set_header_bytes = 4;
constexpr std::size_t max_padding = 3;
constexpr std::uint64_t uptime_reach = std::uint64_t{1} << 31;

std::uint64_t wall_ms() { return static_cast<std::uint64_t>(std::time(nullptr)) * 1000; }

}  // namespace

Session::Session(const SessionOptions& options, std::uint32_t sequence)
    : options_(options), sequence_(sequence), boot_ms_(wall_ms() - (uptime_reach / 4)) {
  const unsigned common = (v9() ? unsigned{is_v9} : 0U) |
                          ((options.groups & group_networks) != 0 ? unsigned{has_networks} : 0U);
  for (unsigned traits = 0; traits < layout_count; ++traits) {
    layouts_.emplace_back(traits | common, options.groups);
  }
}

unsigned Session::write_templates(ByteBuffer& out, std::size_t max_bytes, unsigned first) {
  std::uint8_t* const message = out.room_for(max_bytes + max_record_bytes);
  std::uint8_t* const set = message + header_bytes();
  std::uint8_t* end = set + set_header_bytes;
  const bool sends_reverse = (options_.groups & group_biflow) != 0 && !options_.two_records;
  std::size_t count = 0;
  unsigned traits = first;
  for (; traits < layout_count; ++traits) {
    if ((traits & has_reverse) != 0 && !sends_reverse) continue;
    std::uint8_t* const longer = layouts_[traits].put_template(end, options_.enterprise);
    if (count != 0 && longer > message + max_bytes) break;
    end = longer;
    ++count;
  }
  end = close_set(set, v9() ? 0 : 2, end);
  now_ms_ = wall_ms();
  write_header(message, end, v9() ? count : 0);
  out.written_to(end);
  return traits % layout_count;
}

[[gnu::always_inline]] inline void Session::append(Message& message,
                                                   const FlowRecord& record) const {
  const unsigned traits = traits_of(record);
  if (traits != message.traits) {
    if (message.set != nullptr) {
      message.end = close_set(message.set, first_template_id + message.traits, message.end);
    }
    message.set = std::exchange(message.end, message.end + set_header_bytes);
    message.traits = traits;
  }
  message.end = layouts_[traits].put_record(message.end, record, boot_ms_);
  ++message.records;
}

// False if the message is full with the first half, and the next one must bring the second.
bool Session::append_halves(Message& message, const FlowRecord& record, const std::uint8_t* limit) {
  const bool alone = message.records == 0;
  const bool with_first = !std::exchange(half_written_, false) && record.packets != 0;
  if (with_first) append(message, forward_half(record));
  const Message first_half = message;
  FlowDetails turned;
  append(message, reverse_half(record, turned));
  half_written_ = alone && with_first && message.end > limit;
  if (half_written_) message = first_half;
  return !half_written_;
}

std::size_t Session::write_data(Records records, std::size_t max_bytes, ByteBuffer& out) {
  std::uint8_t* const start = out.room_for(max_bytes + (3 * max_record_bytes));
  const std::uint8_t* const limit = start + max_bytes - max_padding;
  now_ms_ = wall_ms();
  Message message{start + header_bytes()};
  std::size_t count = 0;
  for (const FlowRecord& record : records) {
    if (v9() && !fit_uptime(record, count == 0)) break;
    Message longer = message;
    if (options_.two_records && record.rev_packets != 0) {
      if (!append_halves(longer, record, limit)) {
        message = longer;
        break;
      }
    } else {
      append(longer, record);
    }
    if (count != 0 && longer.end > limit) break;
    message = longer;
    ++count;
  }
  const std::uint8_t* end = close_set(message.set, first_template_id + message.traits, message.end);
  write_header(start, end, message.records);
  out.written_to(end);
  return count;
}

// NetFlow v9 has 32 bits of milliseconds since boot. Rather than let them wrap, which collectors
// get wrong, the exporter appears to have booted anew.
bool Session::fit_uptime(const FlowRecord& record, bool may_reboot) {
  const std::uint64_t first_ms = record.first_time / 1'000'000;
  const std::uint64_t last_ms = record.last_time / 1'000'000;
  if (first_ms < boot_ms_ || last_ms - boot_ms_ >= uptime_reach) {
    if (!may_reboot) return false;
    boot_ms_ = first_ms - std::min(first_ms, uptime_reach / 4);
    latest_ms_ = 0;
  }
  latest_ms_ = std::max(latest_ms_, last_ms);
  return true;
}

std::uint8_t* Session::close_set(std::uint8_t* set, unsigned id, std::uint8_t* end) const {
  while (v9() && (end - set) % 4 != 0) *end++ = 0;
  store_be(store_be(set, static_cast<std::uint16_t>(id)), static_cast<std::uint16_t>(end - set));
  return end;
}

void Session::write_header(std::uint8_t* message, const std::uint8_t* end, std::size_t records) {
  std::uint8_t* at = store_be(message, static_cast<std::uint16_t>(options_.version));
  if (v9()) {
    // The time of the export, unless the uptime cannot reach from an old capture's records to it.
    const bool reaches = now_ms_ - boot_ms_ < 2 * uptime_reach - 1000;
    const std::uint64_t seconds = (std::max(reaches ? now_ms_ : 0, latest_ms_) + 999) / 1000;
    at = store_be(at, static_cast<std::uint16_t>(records));
    at = store_be(at, static_cast<std::uint32_t>(seconds == 0 ? 0 : (seconds * 1000) - boot_ms_));
    at = store_be(at, static_cast<std::uint32_t>(seconds == 0 ? now_ms_ / 1000 : seconds));
    at = store_be(at, sequence_++);  // RFC 3954, 5.1: packets
  } else {
    at = store_be(at, static_cast<std::uint16_t>(end - message));
    at = store_be(at, static_cast<std::uint32_t>(now_ms_ / 1000));
    at = store_be(at, sequence_);
    sequence_ += static_cast<std::uint32_t>(records);  // RFC 7011, 3.1: data records only
  }
  store_be(at, options_.observation_domain);
}

}  // namespace flowtab::ipfix
