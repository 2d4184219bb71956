#include "output/sink/clickhouse/clickhouse.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "flowtable/hash/random_source.hpp"
#include "output/format/clickhouse_rows.hpp"
#include "output/sink/clickhouse/http_client.hpp"
#include "record/record_block.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// ClickHouse wants few, large inserts.
constexpr std::size_t batch_rows = 65536;
constexpr auto batch_time = 1s;
constexpr unsigned max_refusals = 256;  // of one batch's parts, before whole parts are given up

void check_table_name(const std::string& table) {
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
}

enum class Outcome : std::uint8_t { stored, try_later, too_much, bad_rows };

// ClickHouse answers an insert with an empty body. An exception can follow a status of 200.
Outcome outcome_of(const HttpReply& reply) {
  const bool silent = reply.text.find_first_not_of(" \r\n") == std::string::npos;
  if (reply.status == 200 && reply.exception_code == 0 && silent) return Outcome::stored;
  if (reply.status == 413 || reply.text.find("Too many partitions") != std::string::npos) {
    return Outcome::too_much;
  }
  long code = reply.exception_code;
  if (const std::size_t at = reply.text.find("Code: "); code == 0 && at != std::string::npos) {
    code = std::strtol(&reply.text[at + 6], nullptr, 10);
  }
  // Values that cannot be parsed or converted, are out of range, or break a constraint.
  constexpr std::array faults_of_data{6,   27,  33,  38,  41,  69,  70, 72,
                                      117, 131, 321, 349, 395, 469, 691};
  return std::ranges::count(faults_of_data, code) != 0 ? Outcome::bad_rows : Outcome::try_later;
}

clickhouse::Table parse_description(const HttpReply& reply) {
  clickhouse::Table table;
  for (const std::string& line : split(reply.status == 200 ? reply.text : "", '\n')) {
    const std::vector<std::string> cells = split(line, '\t');
    if (cells.size() >= 2) table[cells[0]] = cells[1];
  }
  return table;
}

class ClickHouse final : public Destination {
 public:
  explicit ClickHouse(const ClickHouseOptions& options)
      : Destination(url_without_query(options.url)),
        options_(options),
        client_(options.url, options.user, options.password),
        run_id_(flowtable::RandomSource()()) {
    check_table_name(options.table);
  }

  std::size_t accept(Records records) override {
    if (!parts_.empty() && !send()) return 0;
    if (batch_.size() == 0) started_ = SteadyClock::now();
    records = records.first(std::min(records.size(), batch_rows - batch_.size()));
    for (const FlowRecord& record : records) batch_.add(record);
    tick();
    return records.size();
  }

  void tick() override {
    const bool due = batch_.size() == batch_rows || SteadyClock::now() - started_ >= batch_time;
    if (batch_.size() != 0 && due) send();
  }

  bool drain() override { return batch_.size() == 0 || send(); }

  void close() override {
    if (parts_.empty()) count_lost(tally_of(batch_.records()));
    for (const Records part : parts_) count_lost(tally_of(part));
  }

 private:
  // Once a minute and after a fault, so that a table can be upgraded under a running probe.
  bool learn_columns() {
    if (writer_ && ledger().health == Health::fine && SteadyClock::now() - described_ < 60s)
      return true;
    const HttpReply reply = client_.get("DESCRIBE TABLE " + options_.table);
    if (reply.status == 0) return back_off(reply);
    const clickhouse::Table table = parse_description(reply);
    described_ = SteadyClock::now();
    if (writer_ && table.empty()) return true;
    writer_ =
        std::make_unique<clickhouse::RowWriter>(table, options_.groups, options_.probe, run_id_);
    if (!table.empty() && !writer_->missing().empty() && !std::exchange(warned_, true)) {
      warn(fmt::format("{} lacks {}, so rows go without; run upgrade.sql to add them",
                       options_.table, fmt::join(writer_->missing(), ", ")));
    }
    return true;
  }

  // True once the whole batch is stored or given up.
  bool send() {
    if (parts_.empty()) parts_.push_back(batch_.records());
    const auto pause_at = SteadyClock::now() + 1s;
    if (!backoff_.may_try() || !learn_columns()) return false;
    while (!parts_.empty()) {
      if (!send_part() || (!parts_.empty() && SteadyClock::now() > pause_at)) return false;
    }
    sequence_ += batch_.size();
    batch_.clear();
    refusals_ = 0;
    return true;
  }

  // A part is sent again just as it was, so that replicated tables can spot a repeat too.
  bool send_part() {
    const Records part = parts_.back();
    body_.clear();
    writer_->write(
        part, sequence_ + static_cast<std::size_t>(part.data() - batch_.records().data()), body_);
    const HttpReply reply = client_.post(
        fmt::format("INSERT INTO {} ({}) FORMAT RowBinary", options_.table, writer_->columns()),
        body_.view());
    const Outcome outcome = outcome_of(reply);
    if (outcome == Outcome::try_later) return back_off(reply);
    parts_.pop_back();
    backoff_.succeeded();
    if (outcome == Outcome::stored) {
      count_sent(tally_of(part));
      set_health(Health::fine);
    } else if (part.size() > 1 && (outcome == Outcome::too_much || ++refusals_ < max_refusals)) {
      parts_.push_back(part.subspan(part.size() / 2));
      parts_.push_back(part.first(part.size() / 2));
    } else {
      count_lost(tally_of(part));
      set_health(Health::down, client_.describe(reply) + "; it will never take these rows");
    }
    return true;
  }

  bool back_off(const HttpReply& reply) {
    backoff_.failed();
    set_health(Health::down,
               client_.describe(reply) + "; check the server, the credentials and the table");
    return false;
  }

  ClickHouseOptions options_;
  HttpClient client_;
  std::uint64_t run_id_;
  std::unique_ptr<clickhouse::RowWriter> writer_;
  SteadyClock::time_point described_;
  bool warned_ = false;

  RecordBlock batch_;
  std::uint64_t sequence_ = 0;  // of the batch's first row
  std::vector<Records> parts_;  // still to be sent; once there are any, the batch takes no more
  unsigned refusals_ = 0;
  ByteBuffer body_;
  SteadyClock::time_point started_;
  Backoff backoff_;
};

}  // namespace

std::unique_ptr<Destination> make_clickhouse_destination(const ClickHouseOptions& options) {
  return std::make_unique<ClickHouse>(options);
}

}  // namespace flowtab
