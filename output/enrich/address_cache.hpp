#pragma once

#include <vector>

#include "record/five_tuple.hpp"

namespace flowtab {

/// What was last worked out for each address, direct-mapped. For one thread.
template <class T>
class AddressCache {
 public:
  template <class Compute>
  const T& get(const Address& address, bool ipv6, Compute compute) {
    if (entries_.empty()) entries_.resize(size);
    // A collision costs only time, so Fibonacci hashing will do.
    const auto mixed = load_le<std::uint64_t>(address.data()) ^ load_le<std::uint64_t>(&address[8]);
    Entry& entry = entries_[((mixed ^ (mixed >> 32)) * 0x9e3779b97f4a7c15 >> 40) % size];
    const std::uint8_t version = ipv6 ? 6 : 4;
    // GCC inlines this comparison, but not that of arrays.
    if (entry.version != version || std::memcmp(&entry.address, &address, sizeof address) != 0) {
      entry.value = compute();
      entry.address = address;
      entry.version = version;
    }
    return entry.value;
  }

 private:
  static constexpr std::size_t size = 1 << 13;  // a quarter of a MiB, within any L2 cache

  struct Entry {
    Address address;
    std::uint8_t version;
    T value;
  };
  std::vector<Entry> entries_;
};

}  // namespace flowtab
