#include "output/sink/clickhouse/clickhouse.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "output/sink/clickhouse/query_client.hpp"
#include "output/sink/clickhouse/table.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

// ClickHouse wants few, large inserts.
constexpr std::size_t batch_rows = 65536;
constexpr auto batch_time = 1s;
constexpr unsigned max_refusals = 256;  // of one batch's parts, before whole parts are given up
// Reported, and still waited for: a batch that is sent again would take as long.
constexpr auto slow_answer = 15s;
// So that a table can be upgraded under a running probe.
constexpr auto describe_interval = 60s;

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
  if (reply.status == 200 && reply.error == 0 && silent) return Outcome::stored;
  if (reply.status == 0) return Outcome::try_later;
  // The code for too many partitions is also that for too many parts, which passes.
  if (reply.status == 413 || reply.text.find("Too many partitions") != std::string::npos) {
    return Outcome::too_much;
  }
  // Values that cannot be parsed or converted, are out of range, or break a constraint.
  constexpr std::array faults_of_data{6,   27,  33,  38,  41,  69,  70, 72,
                                      117, 131, 321, 349, 395, 469, 691};
  return std::ranges::count(faults_of_data, reply.error) != 0 ? Outcome::bad_rows
                                                              : Outcome::try_later;
}

class ClickHouseSink final : public Sink {
 public:
  ClickHouseSink(const ClickHouseOptions& options, Clock& clock)
      : Sink({.name = options.url.substr(0, options.url.find('?'))}, clock),
        options_(options),
        client_(options.url, options.user, options.password) {
    check_table_name(options.table);
  }

  Stream open() override {
    asked_ = clock().now();
    describe();
    return {};
  }

  bool send(Messages& unsent, bool last) override {
    const Time now = clock().now();
    if (const auto reply = client_.take_reply(); reply && describing_) {
      learn_table(*reply);
    } else if (reply) {
      settle(*reply);
    }
    if (!client_.is_busy()) asked_ = now;
    if (now - asked_ > slow_answer) {
      note_trouble(unreachable(ETIMEDOUT, "it is slow to answer; check the server's load"));
    }
    if (!table_) return true;
    // A replay drops the batch once an outage has lasted too long.
    if (held().size() + unsent.size() < in_parts()) parts_.clear();
    if (held().size() == in_parts()) batch_started_ = now;
    // The next batch gathers while this one is on its way.
    while (!unsent.empty() && held().size() < in_parts() + batch_rows) take(unsent);
    if (client_.is_busy() || held().empty()) return true;
    if (parts_.empty()) {
      if (!last && held().size() < batch_rows && now - batch_started_ < batch_time) return true;
      if (now - described_ > describe_interval) return describe();
      parts_.push_back(std::min(held().size(), batch_rows));
      refusals_ = 0;
    }
    // After a fault, a part is sent again just as it was, so that replicated tables spot the
    // repeat.
    insert(parts_.back());
    return true;
  }

  void wait(Duration most) override {
    if (!client_.wait(most)) clock().sleep(most);
  }

  void close(bool /*last*/) override {
    client_.cancel();
    table_.reset();
  }

 private:
  std::size_t in_parts() const {
    return std::accumulate(parts_.begin(), parts_.end(), std::size_t{0});
  }

  bool describe() {
    client_.get("DESCRIBE TABLE " + options_.table);
    return describing_ = true;
  }

  void learn_table(const HttpReply& reply) {
    clickhouse::Table::Types types;
    for (std::string line :
         split(reply.status == 200 && reply.error == 0 ? reply.text : "", '\n')) {
      std::erase(line, '\\');  // the escapes of the quotes in a type
      const std::vector<std::string> cells = split(line, '\t');
      if (cells.size() >= 2) types[cells[0]] = cells[1];
    }
    // A gateway that passes only inserts. The access rules of nginx and HAProxy answer 403.
    const bool blind =
        reply.status == 405 || ((reply.status == 403 || reply.status == 501) && reply.error == 0);
    if (blind) {
      for (const auto& column : clickhouse::columns_of_version(1)) types[column.name] = column.type;
    }
    if (!types.contains("packets")) throw fault_of(reply);
    table_ = std::make_unique<clickhouse::Table>(options_.columns, types);
    const clickhouse::Table& table = *table_;
    if (!table.mismatches().empty()) {
      throw unreachable(-1, fmt::format("in {}, {}; alter the table", options_.table,
                                        fmt::join(table.mismatches(), "; ")));
    }
    if (std::exchange(missing_, table.missing()) != table.missing() && !missing_.empty()) {
      warn(fmt::format("{} {} {}, so rows go without; {}", options_.table,
                       blind ? "may lack" : "lacks", fmt::join(missing_, ", "),
                       blind ? "let GET requests through, so that it can be described"
                             : "run upgrade.sh to add them"));
    }
    describing_ = false;
    described_ = clock().now();
    if (parts_.empty() && !blind) note_alive();
  }

  void insert(std::size_t rows) {
    body_.clear();
    for (std::size_t i = 0; i < rows; ++i) table_->put_row(held()[i].bytes.view(), body_);
    client_.post(
        fmt::format("INSERT INTO {} ({}) FORMAT RowBinary", options_.table, table_->columns()),
        body_.view());
  }

  void settle(const HttpReply& reply) {
    const Outcome outcome = outcome_of(reply);
    if (outcome == Outcome::try_later) throw fault_of(reply);
    const std::size_t rows = parts_.back();
    parts_.pop_back();
    if (outcome == Outcome::stored) {
      confirm_oldest(rows);
    } else if (rows > 1 && (outcome == Outcome::too_much || ++refusals_ < max_refusals)) {
      parts_.insert(parts_.end(), {rows - (rows / 2), rows / 2});
      note_alive();
    } else {
      for (std::size_t i = 0; i < rows; ++i, held().pop_front()) refuse(held().front());
      note_trouble(fault_of(reply, "it will never take these rows"));
    }
  }

  Fault fault_of(
      const HttpReply& reply,
      const std::string& cure = "check the server, the credentials and the table") const {
    return unreachable((reply.status << 16) + reply.error, client_.describe(reply) + "; " + cure);
  }

  ClickHouseOptions options_;
  ByteBuffer body_;
  QueryClient client_;
  bool describing_ = false;
  Time described_;
  Time asked_;
  std::unique_ptr<clickhouse::Table> table_;
  std::vector<std::string> missing_;

  Time batch_started_;
  std::vector<std::size_t> parts_;  // rows in each part of the batch that is being sent, last first
  unsigned refusals_ = 0;
};

}  // namespace

Sink* new_clickhouse_sink(const ClickHouseOptions& options, Clock& clock) {
  return new ClickHouseSink(options, clock);
}

}  // namespace flowtab
