#include "output/enrich/prefix_table.hpp"

#include "flowtable/memory/page_array.hpp"
#include "flowtable/memory/prefetch.hpp"

namespace flowtab {
namespace {

using Ipv4Number = std::uint32_t;
using Ipv6Number = unsigned __int128;

template <class Number>
Number number_of(const Address& address) {
  if constexpr (sizeof(Number) == 4) {
    return load_be<std::uint32_t>(address.data());
  } else {
    return (Number{load_be<std::uint64_t>(address.data())} << 64) |
           load_be<std::uint64_t>(&address[8]);
  }
}

/// A PrefixMatch in twelve bytes, so that four IPv4 ranges fill a cache line.
struct StoredMatch {
  std::uint32_t asn;
  std::uint32_t label_start;
  std::uint8_t label_size;
  std::uint8_t length;
  bool found;
  std::int8_t local;  ///< 1 for yes, -1 for no and 0 if it does not say

  PrefixMatch with(const std::string& labels) const {
    return {{labels.data() + label_start, label_size},
            asn,
            length,
            found,
            local == 0 ? std::nullopt : std::optional(local > 0)};
  }
};

template <class Number>
struct PrefixRow {
  Number first;
  StoredMatch match;
  std::uint32_t line;

  Number last() const {
    return match.length == 8 * sizeof(Number) ? first : first | (~Number{0} >> match.length);
  }
  friend bool operator<(const PrefixRow& one, const PrefixRow& other) {
    return std::tie(one.first, one.match.length, one.line) <
           std::tie(other.first, other.match.length, other.line);
  }
};

// Each prefix then comes right before those inside it.
template <class Number>
void sort_distinct(std::vector<PrefixRow<Number>>& rows, const std::string& labels,
                   const PrefixTable::OnConflict& on_conflict) {
  if (!std::is_sorted(rows.begin(), rows.end())) std::sort(rows.begin(), rows.end());
  std::size_t kept = 0;
  for (const PrefixRow<Number>& row : rows) {
    if (kept != 0 && rows[kept - 1].first == row.first &&
        rows[kept - 1].match.length == row.match.length) {
      const PrefixRow<Number>& earlier = rows[--kept];
      if (on_conflict && earlier.match.with(labels) != row.match.with(labels)) {
        on_conflict(earlier.line, row.line);
      }
    }
    rows[kept++] = row;
  }
  rows.resize(kept);
}

template <class Number>
class AddressRanges {
 public:
  static constexpr std::size_t most_searches = 64;

  /// A binary search under way: the address lies in one of `count` ranges from `first`.
  struct Search {
    Number address;
    PrefixMatch* result;
    std::uint32_t first;
    std::uint32_t count;
  };

  /// The rows are sorted and distinct.
  explicit AddressRanges(std::span<const PrefixRow<Number>> rows) : ranges_((2 * rows.size()) + 1) {
    flatten(rows);
    build_index();
  }

  /// The searches take their steps in turn, each after a prefetch.
  void find(std::span<Search> searches, const std::string& labels) const {
    for (const Search& each : searches) flowtable::prefetch_line(&index_[slot_of(each.address)]);
    std::array<Search*, most_searches> unfinished;
    std::size_t left = 0;
    const auto go_on = [&](Search& search) {
      flowtable::prefetch_line(&ranges_[search.first + (search.count / 2)]);
      unfinished[left] = &search;
      left += search.count > 1 ? 1U : 0U;
    };
    for (Search& search : searches) {
      const std::size_t slot = slot_of(search.address);
      search.first = index_[slot];
      search.count = index_[slot + 1] - search.first + 1;
      go_on(search);
    }
    while (left != 0) {
      for (Search* const search : std::span(unfinished.data(), std::exchange(left, 0))) {
        const std::uint32_t half = search->count / 2;
        search->first += half * (ranges_[search->first + half].start <= search->address ? 1U : 0U);
        search->count -= half;
        go_on(*search);
      }
    }
    for (const Search& search : searches) {
      *search.result = ranges_[search.first].match.with(labels);
      flowtable::prefetch_line(search.result->label.data());
    }
  }

 private:
  /// It ends where the next one starts.
  struct Range {
    Number start;
    StoredMatch match;
  };

  std::size_t slot_of(Number address) const { return static_cast<std::size_t>(address >> shift_); }

  void flatten(std::span<const PrefixRow<Number>> rows) {
    const auto start_range = [&](Number start, const StoredMatch& match) {
      if (ranges_[size_ - 1].start != start) ++size_;
      ranges_[size_ - 1] = {start, match};
    };
    std::vector<PrefixRow<Number>> around;  // from the outermost inwards
    const auto leave_those_before = [&](Number address) {
      while (!around.empty() && around.back().last() < address) {
        const Number next = around.back().last() + 1;
        around.pop_back();
        start_range(next, around.empty() ? StoredMatch{} : around.back().match);
      }
    };
    for (PrefixRow<Number> row : rows) {
      leave_those_before(row.first);
      if (row.match.local == 0 && !around.empty()) row.match.local = around.back().match.local;
      around.push_back(row);
      start_range(row.first, row.match);
    }
    leave_those_before(~Number{0});
  }

  // About a slot for each range, so that a small table stays in the cache.
  void build_index() {
    const auto bits = std::clamp(static_cast<unsigned>(std::bit_width(size_)), 8U, 20U);
    shift_ = static_cast<unsigned>(8 * sizeof(Number)) - bits;
    const std::uint32_t slots = 1U << bits;
    index_.grow(slots + 1);
    for (std::uint32_t slot = 0, at = 0; slot < slots; ++slot) {
      while (at + 1 < size_ && ranges_[at + 1].start <= Number{slot} << shift_) ++at;
      index_[slot] = at;
    }
    index_[slots] = size_ - 1;
  }

  flowtable::PageArray<Range> ranges_;
  std::uint32_t size_ = 1;                     // a zeroed range starts at 0 and matches nothing
  flowtable::PageArray<std::uint32_t> index_;  // the range that holds each slot's first address
  unsigned shift_ = 0;
};

/// Gathers addresses of one IP version, and looks them up together.
template <class Number>
class SearchBatch {
 public:
  SearchBatch(const AddressRanges<Number>& ranges, const std::string& labels)
      : ranges_(ranges), labels_(labels) {}

  void add(const Address& address, PrefixMatch& result) {
    searches_[size_++] = {number_of<Number>(address), &result, 0, 0};
    if (size_ == searches_.size()) finish();
  }
  void finish() { ranges_.find({searches_.data(), std::exchange(size_, 0)}, labels_); }

 private:
  const AddressRanges<Number>& ranges_;
  const std::string& labels_;
  std::array<typename AddressRanges<Number>::Search, AddressRanges<Number>::most_searches>
      searches_;
  std::size_t size_ = 0;
};

}  // namespace

struct PrefixTable::Rows {
  /// A label that was stored lately is shared. A collision costs only memory.
  std::uint32_t start_of(std::string_view label) {
    if (label.empty()) return 0;
    std::uint32_t& start = recent[std::hash<std::string_view>{}(label) % recent.size()];
    if (labels.compare(start, label.size(), label) != 0) {
      start = static_cast<std::uint32_t>(labels.size());
      labels += label;
    }
    return start;
  }

  std::vector<PrefixRow<Ipv4Number>> ipv4;
  std::vector<PrefixRow<Ipv6Number>> ipv6;
  std::string labels;
  std::array<std::uint32_t, 1 << 16> recent{};
  bool has_local = false;
};

struct PrefixTable::Versions {
  explicit Versions(const Rows& rows) : ipv4(rows.ipv4), ipv6(rows.ipv6) {}

  AddressRanges<Ipv4Number> ipv4;
  AddressRanges<Ipv6Number> ipv6;
};

PrefixTable::Builder::Builder() : rows_(std::make_unique<Rows>()) {}
PrefixTable::Builder::Builder(Builder&&) noexcept = default;
PrefixTable::Builder::~Builder() = default;

void PrefixTable::Builder::add(const Prefix& prefix, std::string_view label, std::uint32_t asn,
                               std::optional<bool> local, std::uint32_t line) {
  StoredMatch match{
      asn, rows_->start_of(label), static_cast<std::uint8_t>(label.size()), prefix.length, true, 0};
  if (local) match.local = *local ? 1 : -1;
  rows_->has_local |= match.local > 0;
  if (prefix.ipv6) {
    rows_->ipv6.push_back({number_of<Ipv6Number>(prefix.network), match, line});
  } else {
    rows_->ipv4.push_back({number_of<Ipv4Number>(prefix.network), match, line});
  }
}

std::size_t PrefixTable::Builder::size() const { return rows_->ipv4.size() + rows_->ipv6.size(); }

PrefixTable::PrefixTable(Builder builder, const OnConflict& on_conflict)
    : labels_(std::move(builder.rows_->labels)), has_local_(builder.rows_->has_local) {
  sort_distinct(builder.rows_->ipv4, labels_, on_conflict);
  sort_distinct(builder.rows_->ipv6, labels_, on_conflict);
  ranges_ = std::make_unique<Versions>(*builder.rows_);
  size_ = builder.size();
}

PrefixTable::~PrefixTable() = default;

PrefixMatch PrefixTable::match(const Address& address, bool ipv6) const {
  PrefixMatch result{};
  const auto search = [&](const auto& ranges) {
    SearchBatch batch(ranges, labels_);
    batch.add(address, result);
    batch.finish();
  };
  ipv6 ? search(ranges_->ipv6) : search(ranges_->ipv4);
  return result;
}

void PrefixTable::match(Records records, std::vector<std::array<PrefixMatch, 2>>& matches) const {
  matches.resize(records.size());
  SearchBatch ipv4(ranges_->ipv4, labels_);
  SearchBatch ipv6(ranges_->ipv6, labels_);
  for (std::size_t i = 0; i < records.size(); ++i) {
    const FiveTuple& tuple = records[i].tuple;
    const auto add_to = [&](auto& batch) {
      batch.add(tuple.src, matches[i][0]);
      batch.add(tuple.dst, matches[i][1]);
    };
    tuple.ipv6 ? add_to(ipv6) : add_to(ipv4);
  }
  ipv4.finish();
  ipv6.finish();
}

}  // namespace flowtab
