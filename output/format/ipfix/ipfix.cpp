#include "output/format/ipfix/ipfix.hpp"

#include <algorithm>
#include <ctime>
#include <mutex>

#include "output/format/ipfix/layout.hpp"
#include "record/one_way.hpp"
#include "record/stats_prefetch.hpp"

namespace flowtab::ipfix {
namespace {

constexpr std::size_t max_message_bytes = 65535;
constexpr std::size_t set_header_bytes = 4;
constexpr std::size_t max_padding = 3;

std::uint64_t wall_ms() { return static_cast<std::uint64_t>(std::time(nullptr)) * 1000; }

/// NetFlow v9 has 32 bits of milliseconds since boot. Rather than let them wrap, which collectors
/// get wrong, the exporter appears to have booted anew.
struct Uptime {
  static constexpr std::uint64_t reach = std::uint64_t{1} << 31;

  std::uint64_t boot_ms = wall_ms() - (reach / 4);
  std::uint64_t latest_ms = 0;  // of the records since the boot

  bool fit(const FlowRecord& record, bool may_reboot) {
    const std::uint64_t first_ms = record.first_time / 1'000'000;
    const std::uint64_t last_ms = record.last_time / 1'000'000;
    if (first_ms < boot_ms || last_ms - boot_ms >= reach) {
      if (!may_reboot) return false;
      *this = {first_ms - std::min(first_ms, reach / 4), 0};
    }
    latest_ms = std::max(latest_ms, last_ms);
    return true;
  }

  // The time of the export, unless the uptime cannot reach from an old capture's records to it.
  void put(std::uint8_t* at) const {
    const std::uint64_t now_ms = wall_ms();
    const bool reaches = now_ms - boot_ms < 2 * reach - 1000;
    const std::uint64_t seconds = (std::max(reaches ? now_ms : 0, latest_ms) + 999) / 1000;
    at = store_be(at, static_cast<std::uint32_t>(seconds == 0 ? 0 : (seconds * 1000) - boot_ms));
    store_be(at, static_cast<std::uint32_t>(seconds == 0 ? now_ms / 1000 : seconds));
  }
};

class IpfixFormat final : public FileFormat {
 public:
  explicit IpfixFormat(const Options& options) : options_(options) {
    unsigned common = v9() ? unsigned{is_v9} : 0U;
    if ((options.groups & group_networks) != 0) common |= has_networks;
    if (options.times == Times::microseconds) common |= has_microseconds;
    if (options.times == Times::nanoseconds) common |= has_nanoseconds;
    for (unsigned traits = 0; traits < layout_count; ++traits) {
      layouts_.emplace_back(traits | common, options.groups);
    }
  }

  Messages preamble(std::size_t max_bytes) const override {
    const std::lock_guard lock(uptime_mutex_);
    const bool sends_reverse = (options_.groups & group_biflow) != 0 && !options_.two_records;
    Messages out;
    for (unsigned traits = 0; traits < layout_count;) {
      Message& message = out.emplace_back();
      std::uint8_t* const start = message.bytes.room_for(max_bytes + max_record_bytes);
      Draft draft{start + header_bytes() + set_header_bytes, start + header_bytes()};
      for (; traits < layout_count; ++traits) {
        if ((traits & has_reverse) != 0 && !sends_reverse) continue;
        std::uint8_t* const longer = layouts_[traits].put_template(draft.end, options_.enterprise);
        if (draft.records != 0 && longer > start + max_bytes - max_padding) break;
        draft.end = longer;
        ++draft.records;
      }
      seal(message, draft, v9() ? 0 : 2);
      if (!v9()) message.sequence_step = 0;  // RFC 7011, 3.1: data records only
    }
    return out;
  }

  std::size_t encode(Records records, std::size_t max_bytes, Messages& out) const override {
    std::unique_lock lock(uptime_mutex_, std::defer_lock);
    if (v9()) lock.lock();
    Message& message = out.emplace_back();
    max_bytes =
        std::min({max_bytes, max_message_bytes, (1 + 2 * records.size()) * max_record_bytes});
    std::uint8_t* const start = message.bytes.room_for(max_bytes + (3 * max_record_bytes));
    const std::uint8_t* const limit = start + max_bytes - max_padding;
    Draft draft{start + header_bytes()};
    std::size_t count = 0;
    for (const FlowRecord& record : records) {
      if (v9() && !uptime_.fit(record, count == 0)) break;
      if ((options_.groups & group_stats) != 0 && count + 3 < records.size()) {
        if (const FlowDetails* later = records[count + 3].details) prefetch_stats_of<false>(*later);
      }
      Draft longer = draft;
      if (options_.two_records && record.rev_packets != 0) {
        if (record.packets != 0) append(longer, forward_half(record));
        const Draft first_half = longer;
        FlowDetails turned;
        const FlowRecord second_half = reverse_half(record, turned);
        append(longer, second_half);
        if (count == 0 && first_half.records != 0 && longer.end > limit) {
          return encode_apart(record, first_half, second_half, out);
        }
      } else {
        append(longer, record);
      }
      if (count != 0 && longer.end > limit) break;
      draft = longer;
      message.tally.add(record);
      ++count;
    }
    message.rows = static_cast<std::uint32_t>(count);
    seal(message, draft, first_template_id + draft.traits);
    return count;
  }

  // RFC 7011, 8.2: the export time must not fall behind that of the templates.
  void stamp(Message& message) const override {
    if (!v9()) store_be(message.bytes.data() + 4, static_cast<std::uint32_t>(wall_ms() / 1000));
    store_be(message.bytes.data() + header_bytes() - 8, message.sequence);
  }

  // A message without data has the sequence number to go on with.
  Messages trailer() const override { return preamble(max_message_bytes); }

  bool has_layout(std::string_view start) const override {
    constexpr std::size_t domain_at = 12;  // after the time and the sequence number
    const Messages templates = preamble(max_message_bytes);
    const std::string_view ours = templates.front().bytes.view();
    return start.size() >= ours.size() && start.starts_with(ours.substr(0, 4)) &&
           start.substr(domain_at).starts_with(ours.substr(domain_at));
  }

  bool is_lines() const override { return false; }

  bool skip_part(ByteSource& file, std::uint32_t& sequence) const override {
    const std::size_t size = file.ensure(16) ? load_be<std::uint16_t>(&file.window()[2]) : 0;
    if (size < 16 || !file.ensure(size)) throw Damage("a message is cut");
    sequence = load_be<std::uint32_t>(&file.window()[8]);
    file.consume(size);
    return true;
  }

 private:
  /// A message under construction. Each run of records with one template is a set.
  struct Draft {
    std::uint8_t* end;
    std::uint8_t* set = nullptr;
    unsigned traits = layout_count;
    std::uint32_t records = 0;
  };

  bool v9() const { return options_.version == Version::netflow9; }
  std::size_t header_bytes() const { return v9() ? 20 : 16; }

  [[gnu::always_inline]] void append(Draft& draft, const FlowRecord& record) const {
    const unsigned traits = traits_of(record);
    if (traits != draft.traits) {
      if (draft.set != nullptr) draft.end = close_set(draft, first_template_id + draft.traits);
      draft.set = std::exchange(draft.end, draft.end + set_header_bytes);
      draft.traits = traits;
    }
    draft.end = layouts_[traits].put_record(draft.end, record, uptime_.boot_ms);
    ++draft.records;
  }

  // The halves of a biflow that are too long for one datagram. It counts with the second.
  std::size_t encode_apart(const FlowRecord& record, const Draft& first_half,
                           const FlowRecord& second_half, Messages& out) const {
    seal(out.back(), first_half, first_template_id + first_half.traits);
    Message& message = out.emplace_back();
    Draft draft{message.bytes.room_for(2 * max_record_bytes) + header_bytes()};
    append(draft, second_half);
    seal(message, draft, first_template_id + draft.traits);
    message.tally.add(record);
    return message.rows = 1;
  }

  std::uint8_t* close_set(const Draft& draft, unsigned id) const {
    std::uint8_t* end = draft.end;
    while (v9() && (end - draft.set) % 4 != 0) *end++ = 0;
    store_be(store_be(draft.set, static_cast<std::uint16_t>(id)),
             static_cast<std::uint16_t>(end - draft.set));
    return end;
  }

  void seal(Message& message, const Draft& draft, unsigned set_id) const {
    message.bytes.written_to(close_set(draft, set_id));
    message.sequence_step = v9() ? 1 : draft.records;  // RFC 3954, 5.1: packets
    std::uint8_t* at = store_be(message.bytes.data(), static_cast<std::uint16_t>(options_.version));
    at = store_be(at, static_cast<std::uint16_t>(v9() ? draft.records : message.bytes.size()));
    if (v9()) uptime_.put(at);
    store_be(message.bytes.data() + header_bytes() - 4, options_.observation_domain);
  }

  Options options_;
  std::vector<Layout> layouts_;
  mutable std::mutex uptime_mutex_;
  mutable Uptime uptime_;
};

}  // namespace

std::shared_ptr<const FileFormat> make_format(const Options& options) {
  return std::make_shared<IpfixFormat>(options);
}

}  // namespace flowtab::ipfix
