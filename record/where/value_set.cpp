#include "record/where/value_set.hpp"

#include "record/digits.hpp"

namespace flowtab::where {
namespace {

template <class T>
using ClosedRanges = std::vector<std::pair<T, T>>;

template <class T>
void sort_and_join(ClosedRanges<T>& ranges) {
  std::ranges::sort(ranges);
  ClosedRanges<T> apart;
  for (const auto& range : ranges) {
    if (apart.empty() || apart.back().second < range.first) apart.push_back(range);
    apart.back().second = std::max(apart.back().second, range.second);
  }
  ranges = std::move(apart);
}

template <class T>
bool is_in_ranges(const ClosedRanges<T>& ranges, const T& value) {
  const auto range = std::ranges::lower_bound(ranges, value, {}, &std::pair<T, T>::second);
  return range != ranges.end() && range->first <= value;
}

auto in_address_order(const std::uint8_t* address, bool ipv6) {
  using Word = std::uint64_t;
  return ipv6 ? std::tuple{true, load_be<Word>(address), load_be<Word>(address + 8)}
              : std::tuple{false, Word{load_be<std::uint32_t>(address)} << 32, Word{0}};
}

}  // namespace

void ValueSet::add_prefix(const Prefix& prefix) {
  Address last = prefix.network;
  for (unsigned bit = prefix.length; bit < Prefix::host_length(prefix.ipv6); ++bit) {
    last[bit / 8] |= static_cast<std::uint8_t>(0x80U >> (bit % 8));
  }
  addresses_.emplace_back(in_address_order(prefix.network.data(), prefix.ipv6),
                          in_address_order(last.data(), prefix.ipv6));
}

void ValueSet::sort() {
  sort_and_join(numbers_);
  sort_and_join(addresses_);
  std::ranges::sort(texts_);
}

bool ValueSet::contains_text(std::string_view text) const {
  return pattern_ ? pattern_->matches(text)
                  : std::binary_search(texts_.begin(), texts_.end(), text);
}

bool ValueSet::contains(Type type, const Value& value) const {
  if (!value.known) return has_unknown_;
  switch (type) {
    case Type::address: {
      const auto* bytes = reinterpret_cast<const std::uint8_t*>(value.text.data());
      return is_in_ranges(addresses_, in_address_order(bytes, value.text.size() == 16));
    }
    case Type::mac: {
      std::array<std::uint8_t, 3 * sizeof(Mac)> text;
      put_mac(text.data(), value.text);
      return contains_text({reinterpret_cast<const char*>(text.data()), text.size() - 1});
    }
    case Type::reason:
      return contains_text(end_reason_names[value.number]);
    case Type::word:
    case Type::text:
      return contains_text(value.text);
    case Type::numbers:
    case Type::durations:
      return std::ranges::any_of(value.list,
                                 [&](std::uint64_t item) { return is_in_ranges(numbers_, item); });
    default:
      return is_in_ranges(numbers_, value.number);
  }
}

}  // namespace flowtab::where
