#include "audit/certificate/key_groups.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <optional>

namespace flowtab::audit {
namespace {

/// The characters, kept sorted by how many keys still have them, in constant time a step.
class RarestFirst {
 public:
  explicit RarestFirst(std::vector<std::uint32_t> counts)
      : counts_(std::move(counts)),
        places_(counts_.size()),
        sorted_(counts_.size()),
        first_with_(std::size_t{std::ranges::max(counts_)} + 2) {
    for (const std::uint32_t count : counts_) ++first_with_[count];
    std::partial_sum(first_with_.begin(), first_with_.end(), first_with_.begin());
    for (std::uint32_t character = 0; character < counts_.size(); ++character) {
      places_[character] = --first_with_[counts_[character]];
      sorted_[places_[character]] = character;
    }
  }

  /// Of those that some key still has.
  std::optional<std::uint32_t> rarest() const {
    if (first_with_[1] == sorted_.size()) return std::nullopt;
    return sorted_[first_with_[1]];
  }

  /// Swaps it with the first of its count, whose place then belongs to the count below.
  void count_down(std::size_t character) {
    const std::uint32_t front = first_with_[counts_[character]--]++;
    const std::uint32_t other = sorted_[front];
    std::swap(sorted_[front], sorted_[places_[character]]);
    std::swap(places_[other], places_[character]);
  }

 private:
  std::vector<std::uint32_t> counts_;
  std::vector<std::uint32_t> places_;
  std::vector<std::uint32_t> sorted_;
  std::vector<std::uint32_t> first_with_;  // by count, the first place with at least as many
};

/// For each character, the numbers of the keys that have it.
class KeysByCharacter {
 public:
  KeysByCharacter(std::span<const std::uint8_t> bytes, std::size_t width)
      : counts_(256 * width), starts_(counts_.size()), keys_(bytes.size()) {
    const auto for_each_character = [&](auto visit) {
      for (std::uint32_t key = 0; key < bytes.size() / width; ++key) {
        const std::uint8_t* const own = &bytes[key * width];
        for (std::size_t i = 0; i < width; ++i) visit(key, (256 * i) + own[i]);
      }
    };
    for_each_character([&](std::uint32_t, std::size_t character) { ++counts_[character]; });
    std::partial_sum(counts_.begin(), counts_.end(), starts_.begin());
    for_each_character(
        [&](std::uint32_t key, std::size_t character) { keys_[--starts_[character]] = key; });
  }

  const std::vector<std::uint32_t>& counts() const { return counts_; }

  std::span<const std::uint32_t> operator[](std::size_t character) const {
    return std::span(keys_).subspan(starts_[character], counts_[character]);
  }

 private:
  std::vector<std::uint32_t> counts_;
  std::vector<std::uint32_t> starts_;
  std::vector<std::uint32_t> keys_;
};

// Copies of a key have the same characters, so they always meet in one group.
std::uint32_t distinct_in_group(std::vector<const std::uint8_t*>& group, std::size_t width) {
  std::ranges::sort(group, [&](auto* a, auto* b) { return std::memcmp(a, b, width) < 0; });
  const auto copies =
      std::ranges::unique(group, [&](auto* a, auto* b) { return std::memcmp(a, b, width) == 0; });
  return static_cast<std::uint32_t>(group.size() - copies.size());
}

}  // namespace

KeyGroups group_keys(std::span<const std::uint8_t> bytes, std::size_t width) {
  const KeysByCharacter having(bytes, width);
  RarestFirst characters(having.counts());
  std::vector<bool> taken(bytes.size() / width);
  std::vector<std::uint32_t> largest_at(width);
  std::vector<const std::uint8_t*> group;
  KeyGroups groups;
  while (const auto character = characters.rarest()) {
    group.clear();
    for (const std::uint32_t key : having[*character]) {
      if (taken[key]) continue;
      taken[key] = true;
      group.push_back(&bytes[key * width]);
      __builtin_prefetch(group.back());
    }
    for (const std::uint8_t* const key : group) {
      for (std::size_t i = 0; i < width; ++i) characters.count_down((256 * i) + key[i]);
    }
    const std::uint32_t size = distinct_in_group(group, width);
    groups.sizes.push_back(size);
    groups.keys += size;
    groups.pairs += size * (size - 1.0) / 2;
    largest_at[*character / 256] = std::max(largest_at[*character / 256], size);
  }
  groups.largest = std::ranges::max(largest_at);
  groups.most_displaced = std::accumulate(largest_at.begin(), largest_at.end(), 0U);
  return groups;
}

}  // namespace flowtab::audit
