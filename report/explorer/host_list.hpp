#pragma once

#include <string>
#include <vector>

#include "record/prefix.hpp"
#include "report/explorer/largest_records.hpp"

namespace flowtab::report {

/// The records' addresses, numbered from 1 in their order, so that a prefix is a range of numbers.
class HostList {
 public:
  explicit HostList(std::span<const HeldRecord> records);

  std::size_t size() const { return keys_.size(); }

  /// Of the source and the destination of the record at this place.
  const std::array<std::uint32_t, 2>& numbers_at(std::size_t place) const {
    return numbers_[place];
  }

  /// The numbers of its first host, and of the first after it.
  std::pair<std::size_t, std::size_t> range_of(const Prefix& prefix) const;

  /// Each address, with a space before it.
  std::string text() const;

 private:
  /// Whether it is IPv6, and its halves as numbers.
  using Key = std::tuple<bool, std::uint64_t, std::uint64_t>;

  void add_hosts(std::span<const HeldRecord> records, bool ipv6);

  std::vector<Key> keys_;
  std::vector<std::array<std::uint32_t, 2>> numbers_;
};

}  // namespace flowtab::report
