#include "dataplane/export/ipfix/session.hpp"

#include <algorithm>
#include <ctime>

namespace flowtab::ipfix {
namespace {

constexpr std::size_t set_header_bytes = 4;
constexpr std::size_t max_padding = 3;
constexpr std::size_t max_template_message = 1400;

struct DataWriter {
  std::uint8_t* at;

  template <class T>
  void number(int /*id*/, T value) {
    at = store_be(at, value);
  }
  void address(int /*id*/, const Address& value, std::size_t size) {
    std::memcpy(at, value.data(), size);
    at += size;
  }
};

struct TemplateWriter {
  std::uint8_t* at;
  std::uint16_t fields = 0;
  std::size_t record_bytes = 0;

  template <class T>
  void number(int id, T /*value*/) {
    address(id, {}, sizeof(T));
  }
  void address(int id, const Address& /*value*/, std::size_t size) {
    at = store_be(store_be(at, static_cast<std::uint16_t>(id)), static_cast<std::uint16_t>(size));
    if ((id & reverse_bit) != 0) at = store_be(at, reverse_enterprise);
    ++fields;
    record_bytes += size;
  }
};

class IpfixFile final : public FileEncoder {
 public:
  explicit IpfixFile(const SessionOptions& options) : options_(options), session_(options) {}

  void start_file(ByteBuffer& out) override {
    session_ = Session(options_);
    session_.write_templates(out);
  }

  void encode(Records records, ByteBuffer& out) override {
    while (!records.empty()) {
      records = records.subspan(session_.write_data(records, max_message_bytes, out));
    }
  }

 private:
  SessionOptions options_;
  Session session_;
};

}  // namespace

Session::Session(const SessionOptions& options)
    : options_(options), dialect_{options.version, options.separate_networks} {
  for (unsigned layout = 0; layout < layout_count; ++layout) {
    std::array<std::uint8_t, max_template_message> scratch{};
    TemplateWriter measure{scratch.data()};
    describe(layout, dialect_, FlowRecord{}, measure);
    record_bytes_[layout] = measure.record_bytes;
  }
}

void Session::write_templates(ByteBuffer& out) {
  std::uint8_t* const message = out.room_for(max_template_message);
  std::uint8_t* const set = message + header_bytes();
  std::uint8_t* end = set + set_header_bytes;
  const unsigned layouts = options_.biflow ? layout_count : with_reverse;
  for (unsigned layout = 0; layout < layouts; ++layout) {
    TemplateWriter writer{end + 4};
    describe(layout, dialect_, FlowRecord{}, writer);
    store_be(store_be(end, static_cast<std::uint16_t>(first_template_id + layout)), writer.fields);
    end = writer.at;
  }
  const bool v9 = options_.version == Version::netflow9;
  end = close_set(set, v9 ? 0 : 2, end);
  write_header(message, end, v9 ? layouts : 0);
  out.written_to(end);
}

std::size_t Session::write_data(Records records, std::size_t max_bytes, ByteBuffer& out) {
  std::uint8_t* const message = out.room_for(max_bytes);
  const std::uint8_t* const limit = message + max_bytes - max_padding;
  const bool v9 = options_.version == Version::netflow9;
  std::uint8_t* end = message + header_bytes();
  std::size_t count = 0;
  // Each run of records with one layout is a set.
  while (count < records.size()) {
    const unsigned layout = layout_of(records[count]);
    const std::size_t size = record_bytes_[layout];
    const auto takes_next = [&](const std::uint8_t* at) {
      return count < records.size() && at + size <= limit && layout_of(records[count]) == layout &&
             (!v9 || fit_uptime(records[count], count == 0));
    };
    DataWriter writer{end + set_header_bytes};
    if (!takes_next(writer.at)) break;
    const Dialect dialect = dialect_;
    do {
      describe(layout, dialect, records[count++], writer);
    } while (takes_next(writer.at));
    end = close_set(end, static_cast<std::uint16_t>(first_template_id + layout), writer.at);
  }
  write_header(message, end, count);
  out.written_to(end);
  return count;
}

// NetFlow v9 has 32 bits of milliseconds since boot. Rather than let them wrap, which collectors
// get wrong, the exporter appears to have booted anew.
bool Session::fit_uptime(const FlowRecord& record, bool may_reboot) {
  constexpr std::uint64_t reach = std::uint64_t{1} << 31;
  const std::uint64_t first_ms = record.first_time / 1'000'000;
  const std::uint64_t last_ms = record.last_time / 1'000'000;
  if (first_ms < dialect_.boot_ms || last_ms - dialect_.boot_ms >= reach) {
    if (!may_reboot) return false;
    dialect_.boot_ms = first_ms - std::min(first_ms, reach / 4);
    latest_ms_ = 0;
  }
  latest_ms_ = std::max(latest_ms_, last_ms);
  return true;
}

std::uint8_t* Session::close_set(std::uint8_t* set, std::uint16_t id, std::uint8_t* end) const {
  while (options_.version == Version::netflow9 && (end - set) % 4 != 0) *end++ = 0;
  store_be(store_be(set, id), static_cast<std::uint16_t>(end - set));
  return end;
}

void Session::write_header(std::uint8_t* message, const std::uint8_t* end, std::size_t records) {
  std::uint8_t* at = store_be(message, static_cast<std::uint16_t>(options_.version));
  const auto wall_seconds = static_cast<std::uint64_t>(std::time(nullptr));
  if (options_.version == Version::ipfix) {
    at = store_be(at, static_cast<std::uint16_t>(end - message));
    at = store_be(at, static_cast<std::uint32_t>(wall_seconds));
    at = store_be(at, sequence_);
    sequence_ += static_cast<std::uint32_t>(records);  // RFC 7011, 3.1: data records only
  } else {
    const std::uint64_t seconds = latest_ms_ == 0 ? wall_seconds : (latest_ms_ / 1000) + 1;
    at = store_be(at, static_cast<std::uint16_t>(records));
    at = store_be(
        at, static_cast<std::uint32_t>(latest_ms_ == 0 ? 0 : (seconds * 1000) - dialect_.boot_ms));
    at = store_be(at, static_cast<std::uint32_t>(seconds));
    at = store_be(at, sequence_++);  // RFC 3954, 5.1: packets
  }
  store_be(at, options_.observation_domain);
}

std::unique_ptr<FileEncoder> make_file_encoder(const SessionOptions& options) {
  return std::make_unique<IpfixFile>(options);
}

}  // namespace flowtab::ipfix
