#include "record/where/glob.hpp"

#include <cstdint>

#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab::where {

Glob::Glob(std::string_view pattern) {
  while (!pattern.empty()) {
    const auto byte = static_cast<std::uint8_t>(pattern.front());
    pattern.remove_prefix(1);
    if (byte == '*') {
      if (steps_.empty() || !steps_.back().is_star) steps_.push_back({{}, true, false});
    } else if (byte == '?') {
      steps_.push_back({std::bitset<256>().set(), false, true});
    } else if (byte == '[') {
      steps_.push_back(take_set(pattern));
    } else {
      steps_.push_back({std::bitset<256>().set(byte), false, false});
    }
  }
}

// As in a shell, a ] at the start and a - at either end stand for themselves.
Glob::Step Glob::take_set(std::string_view& rest) {
  const bool is_inverted = rest.starts_with('!') || rest.starts_with('^');
  rest.remove_prefix(is_inverted ? 1 : 0);
  const std::size_t end = rest.find(']', 1);
  if (end == std::string_view::npos) {
    throw UsageError("the pattern has a [ with no ]; write [[] for a plain one");
  }
  std::bitset<256> members;
  for (std::size_t at = 0; at < end; ++at) {
    const unsigned first = static_cast<std::uint8_t>(rest[at]);
    if (at + 2 < end && rest[at + 1] == '-') at += 2;
    const unsigned last = static_cast<std::uint8_t>(rest[at]);
    if (first > last || last >= 0x80) {
      throw UsageError("a set takes ASCII characters and rising ranges, as in [a-z_]");
    }
    for (unsigned member = first; member <= last; ++member) members.set(member);
  }
  rest.remove_prefix(end + 1);
  return {is_inverted ? ~members : members, false, true};
}

// Only the latest star is ever given more text: whatever an earlier one could take, it can too.
bool Glob::matches(std::string_view text) const {
  std::size_t step = 0;
  std::size_t after_star = 0;
  std::size_t star_end = 0;
  for (std::size_t at = 0; at < text.size();) {
    const bool has_step = step < steps_.size();
    if (has_step && steps_[step].first_bytes[static_cast<std::uint8_t>(text[at])]) {
      at = steps_[step++].takes_character ? next_character(text, at) : at + 1;
    } else if (has_step && steps_[step].is_star) {
      after_star = ++step;
      star_end = at;
      if (step == steps_.size()) return true;
    } else if (after_star != 0) {
      step = after_star;
      at = star_end = next_character(text, star_end);
    } else {
      return false;
    }
  }
  return step == steps_.size() || (step + 1 == steps_.size() && steps_[step].is_star);
}

}  // namespace flowtab::where
