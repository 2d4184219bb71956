#include "report/explorer/host_list.hpp"

#include "record/digits.hpp"
#include "report/explorer/sorted_places.hpp"

namespace flowtab::report {
namespace {

std::uint64_t half_of(const Address& address, std::size_t half) {
  return load_be<std::uint64_t>(&address[8 * half]);
}

}  // namespace

HostList::HostList(std::span<const HeldRecord> records) : numbers_(records.size()) {
  keys_.reserve(2 * records.size());
  add_hosts(records, false);
  add_hosts(records, true);
}

// An end is twice its record's place, plus its side.
void HostList::add_hosts(std::span<const HeldRecord> records, bool ipv6) {
  const auto address_at = [&](std::size_t end) -> const Address& {
    return end % 2 == 0 ? records[end / 2].tuple.src : records[end / 2].tuple.dst;
  };
  SortedPlaces ends(2 * records.size());
  for (std::size_t end = 0; end < 2 * records.size(); ++end) {
    if (records[end / 2].tuple.ipv6 == ipv6) ends.add(half_of(address_at(end), ipv6 ? 1 : 0), end);
  }
  ends.sort();
  if (ipv6) {
    for (auto& [half, end] : ends.items()) half = half_of(address_at(end), 0);
    ends.sort();
  }
  for (const auto& [first_half, end] : ends.items()) {
    const Key key{ipv6, first_half, ipv6 ? half_of(address_at(end), 1) : 0};
    if (keys_.empty() || keys_.back() != key) keys_.push_back(key);
    numbers_[end / 2][end % 2] = static_cast<std::uint32_t>(keys_.size());
  }
}

std::pair<std::size_t, std::size_t> HostList::range_of(const Prefix& prefix) const {
  Address last = prefix.network;
  for (unsigned bit = prefix.length; bit < 128; ++bit) {
    last[bit / 8] |= static_cast<std::uint8_t>(0x80U >> (bit % 8));
  }
  const auto key_of = [&](const Address& address) {
    return Key{prefix.ipv6, half_of(address, 0), half_of(address, 1)};
  };
  return {std::ranges::lower_bound(keys_, key_of(prefix.network)) - keys_.begin() + 1,
          std::ranges::upper_bound(keys_, key_of(last)) - keys_.begin() + 1};
}

std::string HostList::text() const {
  constexpr std::size_t longest = 40;
  std::string all;
  all.reserve(longest * keys_.size());
  std::array<std::uint8_t, longest + digit_slack> one{' '};
  for (const auto& [ipv6, first_half, second_half] : keys_) {
    Address address;
    store_be(store_be(address.data(), first_half), second_half);
    const std::uint8_t* const end = put_address(&one[1], address, ipv6);
    all.append(reinterpret_cast<const char*>(one.data()),
               static_cast<std::size_t>(end - one.data()));
  }
  return all;
}

}  // namespace flowtab::report
