#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "record/flow_record.hpp"
#include "record/prefix.hpp"

namespace flowtab {

/// What the longest prefix that holds an address says of it.
struct PrefixMatch {
  std::string_view label;  ///< empty if it has none; lasts as long as the table
  std::uint32_t asn;       ///< 0 if it has none
  std::uint8_t length;
  bool found;
  std::optional<bool> local;  ///< from the longest prefix that says

  friend bool operator==(const PrefixMatch&, const PrefixMatch&) = default;
};

/// Longest match for both IP versions. The prefixes are flattened into sorted ranges that do not
/// overlap, and an address's leading bits pick the few to search. Immutable, so for any thread.
class PrefixTable {
  struct Rows;

 public:
  static constexpr std::size_t longest_label = 127;  ///< bytes
  static constexpr std::size_t most_prefixes = 4'000'000;

  class Builder {
   public:
    Builder();
    Builder(Builder&&) noexcept;
    ~Builder();

    /// The caller keeps to the two limits. Of equal prefixes, that of the later line counts.
    void add(const Prefix& prefix, std::string_view label, std::uint32_t asn,
             std::optional<bool> local, std::uint32_t line = 0);
    std::size_t size() const;

   private:
    friend PrefixTable;
    std::unique_ptr<Rows> rows_;
  };

  /// Told of two lines that say different things of one prefix.
  using OnConflict = std::function<void(std::uint32_t earlier, std::uint32_t later)>;

  explicit PrefixTable(Builder builder, const OnConflict& on_conflict = {});
  ~PrefixTable();

  PrefixMatch match(const Address& address, bool ipv6) const;

  /// Each record's source and destination. Much faster than one by one, as cache misses overlap.
  void match(Records records, std::vector<std::array<PrefixMatch, 2>>& matches) const;

  /// Of distinct prefixes.
  std::size_t size() const { return size_; }
  bool has_labels() const { return !labels_.empty(); }
  /// Whether any prefix is marked as local.
  bool has_local() const { return has_local_; }

 private:
  struct Versions;

  std::string labels_;
  bool has_local_;
  std::unique_ptr<const Versions> ranges_;
  std::size_t size_;
};

}  // namespace flowtab
