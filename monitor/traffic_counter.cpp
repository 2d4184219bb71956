#include "monitor/traffic_counter.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <numeric>

#include "flowtable/table/choice_table.hpp"
#include "monitor/record_names.hpp"

namespace flowtab {
namespace {

constexpr std::string_view other_labels = "other";

void add_both_ways(const FlowRecord& record, Traffic& forth, Traffic& back) {
  forth.packets += record.packets;
  forth.bytes += record.bytes;
  back.packets += record.rev_packets;
  back.bytes += record.rev_bytes;
}

void subtract(LabelTraffic& from, const LabelTraffic& part) {
  for (const auto way : {&LabelTraffic::sent, &LabelTraffic::received}) {
    (from.*way).packets -= (part.*way).packets;
    (from.*way).bytes -= (part.*way).bytes;
    (from.*way).bytes_per_second -= (part.*way).bytes_per_second;
  }
}

LabelTraffic without_rates(LabelTraffic traffic) {
  traffic.sent.bytes_per_second = traffic.received.bytes_per_second = 0;
  return traffic;
}

void append_the_rest(std::vector<LabelTraffic>& list, LabelTraffic all) {
  for (const LabelTraffic& each : list) subtract(all, each);
  list.push_back(std::move(all));
}

}  // namespace

class TrafficCounter::Labels {
 public:
  // A hash stands for the text: in a full table, two labels share one with a chance of 2^-31.
  using LabelKey = flowtable::Key<8>;

  /// What some ends with one label have moved.
  struct Share {
    LabelKey key;
    std::string_view label;
    std::array<Traffic, 2> ways;  // sent and received
  };

  /// Sums what it can of each label, in the order in which they first come. It needs no lock.
  static std::vector<Share> shares_of(Records records) {
    std::vector<Share> shares;
    std::array<std::uint32_t, 1024> latest{};  // by hash, a share's number from 1
    for (const FlowRecord& record : records) {
      for (std::size_t side = 0; side < 2 && record.stage != Stage::told; ++side) {
        const std::string_view label = label_of_end(record, side);
        if (label.empty()) continue;
        const std::uint64_t hash = XXH3_64bits(label.data(), label.size());
        std::uint32_t& number = latest[hash % latest.size()];
        if (number == 0 || std::bit_cast<std::uint64_t>(shares[number - 1].key) != hash) {
          shares.push_back({std::bit_cast<LabelKey>(hash), label, {}});
          number = static_cast<std::uint32_t>(shares.size());
        }
        add_both_ways(record, shares[number - 1].ways[side], shares[number - 1].ways[1 - side]);
      }
    }
    return shares;
  }

  void add(std::span<const Share> shares) {
    table_.find_burst(shares, [&](const Share& share, std::uint32_t entry, const auto& /*probe*/) {
      if (entry == Table::none) entry = admit(share);
      if (entry != Table::none) table_[entry].add(share);
      all_.add(share);
    });
  }

  void end_second(bool is_the_last) {
    all_.end_second(is_the_last);
    for (std::uint32_t entry = 0; entry < table_.size(); ++entry) {
      table_[entry].end_second(is_the_last);
    }
  }

  void read(TrafficCounts& counts) {
    const LabelTraffic all{std::string(other_labels), all_.sent.traffic, all_.received.traffic};
    for (const std::uint32_t entry : largest()) {
      counts.top_labels.push_back(traffic_of(entry));
      if (deserves_late_series(entry)) late_series_.push_back({entry, traffic_of(entry)});
    }
    append_the_rest(counts.top_labels, all);

    std::vector<LabelTraffic>& series = counts.label_series;
    for (std::uint32_t entry = 0; entry < std::min(names_.size(), first_series); ++entry) {
      series.push_back(traffic_of(entry));
    }
    for (const LateSeries& late : late_series_) {
      subtract(series.emplace_back(traffic_of(late.entry)), late.before);
    }
    append_the_rest(series, all);
    std::ranges::transform(series, series.begin(), without_rates);
  }

 private:
  struct Account {
    LabelKey key;
    Count sent;
    Count received;

    void add(const Share& share) {
      sent.add(share.ways[0]);
      received.add(share.ways[1]);
    }
    void end_second(bool is_the_last) {
      sent.end_second(is_the_last);
      received.end_second(is_the_last);
    }
    std::uint64_t bytes() const { return sent.traffic.bytes + received.traffic.bytes; }
  };
  using Table = flowtable::ChoiceTable<Account>;

  struct LateSeries {
    std::uint32_t entry;
    LabelTraffic before;  // which stays in "other"
  };

  // Nothing is erased, so entries are numbered as their names are.
  std::uint32_t admit(const Share& share) {
    if (table_.full() || share.label == other_labels) return Table::none;
    names_.emplace_back(share.label);
    const std::uint32_t entry = table_.insert(share.key);
    table_[entry] = {share.key, {}, {}};
    return entry;
  }

  LabelTraffic traffic_of(std::uint32_t entry) const {
    return {names_[entry], table_[entry].sent.traffic, table_[entry].received.traffic};
  }

  std::vector<std::uint32_t> largest() const {
    std::vector<std::uint32_t> entries(table_.size());
    std::iota(entries.begin(), entries.end(), 0);
    const std::size_t count = std::min(entries.size(), most_shown);
    std::ranges::partial_sort(entries, entries.begin() + static_cast<std::ptrdiff_t>(count),
                              [&](std::uint32_t one, std::uint32_t other) {
                                const std::uint64_t mine = table_[one].bytes();
                                const std::uint64_t theirs = table_[other].bytes();
                                return mine != theirs ? mine > theirs : names_[one] < names_[other];
                              });
    entries.resize(count);
    return entries;
  }

  bool deserves_late_series(std::uint32_t entry) const {
    return entry >= first_series && first_series + late_series_.size() < most_shown &&
           table_[entry].bytes() >= all_.bytes() / 100 &&
           std::ranges::count(late_series_, entry, &LateSeries::entry) == 0;
  }

  flowtable::RandomSource random_;
  Table table_{most_labels, 2, flowtable::Family::multiply_shift, random_};
  std::vector<std::string> names_;
  Account all_{};
  std::vector<LateSeries> late_series_;
};

void TrafficCounter::Count::add(const Traffic& more) {
  traffic.packets += more.packets;
  traffic.bytes += more.bytes;
}

void TrafficCounter::Count::end_second(bool is_the_last) {
  traffic.bytes_per_second = is_the_last ? traffic.bytes - bytes_before_second : 0;
  bytes_before_second = traffic.bytes;
}

TrafficCounter::TrafficCounter(Options options, const Clock& clock)
    : clock_(clock),
      by_direction_(options.by_direction),
      labels_(options.by_label ? std::make_unique<Labels>() : nullptr) {}

TrafficCounter::~TrafficCounter() = default;

// The workers begin their scans on the same whole seconds, so each second gets one scan's parts.
void TrafficCounter::follow_clock() {
  const std::int64_t now = clock_.now().time_since_epoch() / std::chrono::seconds(1);
  if (now == second_) return;
  const bool is_the_last = std::exchange(second_, now) + 1 == now;
  for (Count& count : directions_) count.end_second(is_the_last);
  if (labels_) labels_->end_second(is_the_last);
}

// The records are summed before the lock is taken, since all export threads share it.
void TrafficCounter::add(Records records) {
  std::array<Traffic, direction_names.size()> going{};
  for (const FlowRecord& record : by_direction_ ? records : Records()) {
    if (record.stage == Stage::told) continue;
    const Direction direction = record.direction;
    add_both_ways(record, going[static_cast<std::size_t>(direction)],
                  going[static_cast<std::size_t>(reversed(direction))]);
  }
  const auto shares = Labels::shares_of(labels_ ? records : Records());
  const std::lock_guard lock(mutex_);
  follow_clock();
  for (std::size_t i = 0; i < going.size(); ++i) directions_[i].add(going[i]);
  if (labels_) labels_->add(shares);
}

TrafficCounts TrafficCounter::read() {
  const std::lock_guard lock(mutex_);
  follow_clock();
  TrafficCounts counts;
  if (by_direction_) {
    std::ranges::transform(directions_, counts.directions.emplace().begin(), &Count::traffic);
  }
  if (labels_) labels_->read(counts);
  return counts;
}

}  // namespace flowtab
