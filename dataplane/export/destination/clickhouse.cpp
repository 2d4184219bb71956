#include "dataplane/export/destination/clickhouse.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "dataplane/export/destination/http_post.hpp"
#include "dataplane/export/text/digits.hpp"
#include "flowtable/hash/random_source.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

// ClickHouse wants few, large inserts.
constexpr std::size_t batch_rows = 65536;
constexpr std::chrono::seconds batch_time{1};

constexpr std::string_view columns =
    "probe,run_id,sequence,time,first_time_ns,last_time_ns,src_ip,dst_ip,src_port,dst_port,proto,"
    "packets,bytes,tcp_flags,rev_packets,rev_bytes,rev_tcp_flags,vlan,inner_vlan,tunnel_id,end_"
    "reason";

std::string insert_query(const std::string& table) {
  const auto is_identifier = [](const std::string& name) {
    return !name.empty() && std::ranges::all_of(name, [](unsigned char c) {
      return std::isalnum(c) != 0 || c == '_';
    });
  };
  const auto parts = split(table, '.');
  if (parts.size() > 2 || !std::ranges::all_of(parts, is_identifier)) {
    throw UsageError(
        "--clickhouse-table: give TABLE or DATABASE.TABLE, in letters, digits and '_'");
  }
  return fmt::format("INSERT INTO {} ({}) FORMAT RowBinary", table, columns);
}

// RowBinary strings are a varint length and raw bytes, so no text can escape into the query.
std::string with_length(std::string_view text) {
  std::string result;
  std::size_t length = text.size();
  for (; length >= 0x80; length >>= 7) result += static_cast<char>((length & 0x7f) | 0x80);
  return (result += static_cast<char>(length)).append(text);
}

std::uint8_t* put_address_string(std::uint8_t* at, const Address& address, bool ipv6) {
  std::uint8_t* const end = put_address(at + 1, address, ipv6);
  *at = static_cast<std::uint8_t>(end - at - 1);
  return end;
}

template <class... Values>
std::uint8_t* put_values(std::uint8_t* at, Values... values) {
  ((at = store_le(at, values)), ...);
  return at;
}

class ClickHouse final : public Destination {
 public:
  explicit ClickHouse(const ClickHouseOptions& options)
      : Destination(url_without_query(options.url)),
        post_(options.url, "query=" + insert_query(options.table), options.user, options.password),
        probe_(with_length(options.probe)),
        run_id_(flowtable::RandomSource()()) {}

  std::size_t accept(Records records) override {
    if (sealed_ && !send()) return 0;
    if (held_.records == 0) started_ = SteadyClock::now();
    records = records.first(std::min(records.size(), batch_rows - held_.records));
    for (const FlowRecord& record : records) add_row(record);
    sealed_ = held_.records == batch_rows;
    tick();
    return records.size();
  }

  void tick() override {
    if (held_.records != 0 && (sealed_ || SteadyClock::now() - started_ >= batch_time)) send();
  }

  bool drain() override { return held_.records == 0 || send(); }
  void close() override { count_lost(std::exchange(held_, {})); }

 private:
  void add_row(const FlowRecord& record) {
    constexpr std::size_t longest_rest = 256;
    const FiveTuple& tuple = record.tuple;
    batch_.append(probe_);
    std::uint8_t* at = put_values(batch_.room_for(longest_rest), run_id_, sequence_++,
                                  static_cast<std::uint32_t>(record.last_time / ns_per_second),
                                  record.first_time, record.last_time);
    at = put_address_string(put_address_string(at, tuple.src, tuple.ipv6), tuple.dst, tuple.ipv6);
    batch_.written_to(
        put_values(at, tuple.src_port, tuple.dst_port, tuple.proto, record.packets, record.bytes,
                   record.tcp_flags, record.rev_packets, record.rev_bytes, record.rev_tcp_flags,
                   record.vlan, record.inner_vlan, record.tunnel_id,
                   static_cast<std::uint8_t>(static_cast<unsigned>(record.end_reason) + 1)));
    held_.add(record);
  }

  // A batch never changes once it has been tried, so that replicated tables can spot a repeat too.
  bool send() {
    sealed_ = true;
    if (!backoff_.may_try()) return false;
    if (const auto problem = post_.send(batch_.view())) {
      backoff_.failed();
      set_health(Health::down, *problem + "; check the server, the credentials and the table");
      return false;
    }
    backoff_.succeeded();
    set_health(Health::fine);
    count_sent(std::exchange(held_, {}));
    batch_.clear();
    sealed_ = false;
    return true;
  }

  HttpPost post_;
  std::string probe_;
  std::uint64_t run_id_;
  std::uint64_t sequence_ = 0;
  ByteBuffer batch_;
  Tally held_;
  bool sealed_ = false;
  SteadyClock::time_point started_;
  Backoff backoff_;
};

}  // namespace

std::unique_ptr<Destination> make_clickhouse_destination(const ClickHouseOptions& options) {
  return std::make_unique<ClickHouse>(options);
}

}  // namespace flowtab
