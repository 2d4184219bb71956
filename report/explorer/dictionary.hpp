#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <deque>
#include <string>
#include <unordered_map>

#include "flowtable/hash/random_source.hpp"

namespace flowtab::report {

/// Numbers texts in the order in which they come. The empty one is 0.
class Dictionary {
 public:
  Dictionary() = default;
  Dictionary(const Dictionary&) = delete;
  Dictionary& operator=(const Dictionary&) = delete;

  std::uint32_t number_of(std::string_view text) {
    if (text.empty()) return 0;
    if (const auto found = numbers_.find(text); found != numbers_.end()) return found->second;
    const auto number = static_cast<std::uint32_t>(texts_.size());
    numbers_.emplace(texts_.emplace_back(text), number);
    return number;
  }

  const std::deque<std::string>& texts() const { return texts_; }

 private:
  struct SeededHash {
    std::uint64_t seed;  // so that no sender can make names collide
    std::size_t operator()(std::string_view text) const {
      return XXH3_64bits_withSeed(text.data(), text.size(), seed);
    }
  };

  std::deque<std::string> texts_{""};
  std::unordered_map<std::string_view, std::uint32_t, SeededHash> numbers_{
      0, SeededHash{flowtable::RandomSource()()}};
};

}  // namespace flowtab::report
