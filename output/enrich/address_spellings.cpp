#include "output/enrich/address_spellings.hpp"

#include <algorithm>
#include <array>
#include <vector>

namespace flowtab {
namespace {

// The searches overwrite what they find with this, in a copy of the text.
constexpr char struck = '\0';

constexpr auto is_decimal = [](char c) { return c >= '0' && c <= '9'; };
constexpr auto is_alphabetic = [](char c) { return (c | 0x20) >= 'a' && (c | 0x20) <= 'z'; };
constexpr auto is_hex = [](char c) {
  return is_decimal(c) || (is_alphabetic(c) && (c | 0x20) <= 'f');
};
constexpr auto is_joiner = [](char c) { return c == '.' || c == '-' || c == '_'; };
constexpr auto is_in_host = [](char c) {
  return is_decimal(c) || is_alphabetic(c) || is_joiner(c);
};

/// The first stretch of characters that all pass the test, or an empty one at the end.
std::string_view first_run(std::string_view text, auto test) {
  const auto start = std::ranges::find_if(text, test);
  return {start, std::find_if_not(start, text.end(), test)};
}

/// What follows `part`, which lies in `text`.
std::string_view after(std::string_view part, std::string_view text) {
  return {part.end(), text.end()};
}

std::string_view between(std::string_view first, std::string_view second) {
  return {first.end(), second.begin()};
}

void each_run(std::string_view text, auto test, auto visit) {
  for (auto run = first_run(text, test); !run.empty(); run = first_run(after(run, text), test))
    visit(run);
}

/// Between the alphanumeric groups of a host name. Providers also write 192x0x2x1.
bool separates_groups(std::string_view host, std::size_t at) {
  if ((host[at] | 0x20) != 'x' || at == 0 || at + 1 == host.size()) return is_joiner(host[at]);
  const std::array neighbours{host[at - 1], host[at + 1]};
  return std::ranges::all_of(neighbours, is_hex) && std::ranges::any_of(neighbours, is_decimal);
}

/// Letters with digits strewn among them, as in d2k1ftgv7pobq7.cloudfront.net, but not n10s0r0h9.
bool is_random_label(std::string_view group) {
  std::size_t numbers = 0;
  std::size_t long_numbers = 0;
  std::size_t longest_gap = 0;
  std::string_view last;
  each_run(group, is_decimal, [&](std::string_view number) {
    if (numbers++ != 0) longest_gap = std::max(longest_gap, between(last, number).size());
    long_numbers += number.size() > 1 ? 1U : 0U;
    last = number;
  });
  return numbers >= 3 && long_numbers <= 1 && (numbers == 3 || longest_gap > 1);
}

/// Such as 7.88.1, 10_15_7 and SSH-2.0-OpenSSH_9.2p1, but nothing that ends in a domain.
bool is_version(std::string_view word) {
  word = word.substr(0, word.find_last_not_of('.') + 1);
  const std::size_t last_dot = word.rfind('.');
  if (last_dot != std::string_view::npos && is_alphabetic(word[last_dot + 1])) return false;
  for (std::size_t at = 1; at + 1 < word.size(); ++at) {
    if ((word[at] == '.' || word[at] == '_') && is_decimal(word[at - 1]) &&
        is_decimal(word[at + 1]))
      return true;
  }
  return false;
}

/// With dashes over escaped separators, whose digits would run into the numbers beside them.
std::string without_escapes(std::string_view text) {
  std::string plain(text);
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] != '\\' && text[at] != '%') continue;
    const std::string_view rest = text.substr(at);
    if (rest.size() >= 4 && rest.starts_with("\\x")) plain.replace(at, 4, "----");
    for (const std::string_view escape : {"%2d", "%2D", "%2e", "%2E", "%3a", "%3A"}) {
      if (rest.starts_with(escape)) plain.replace(at, 3, "---");
    }
  }
  return plain;
}

/// How much of an address the numbers of a host name could hold.
class PartCount {
 public:
  void add(std::string_view number, std::size_t parts) {
    if (numbers_++ == 0) first_ = number;
    last_ = number;
    parts_ += parts;
    lone_digits_ += number.size() == 1 ? 1U : 0U;
  }

  // Lone digits are common in ordinary names: s3.us-east-1.cdn2.example, e6858.dsce9.example.
  bool is_enough() const {
    if (parts_ != 3 || lone_digits_ == 0) return parts_ >= 3;
    return numbers_ == 3 && (lone_digits_ < 3 || between(first_, last_).size() == 3);
  }

 private:
  std::string_view first_;
  std::string_view last_;
  std::size_t numbers_ = 0;
  std::size_t parts_ = 0;
  std::size_t lone_digits_ = 0;
};

class SpellingSearch {
 public:
  explicit SpellingSearch(std::string_view text) : plain_(without_escapes(text)), marked_(text) {
    const std::string_view all = plain_;
    strike_decimal_rows(all);
    strike_hex_rows(all);
    // Server names come in lower case, and are never versions.
    const bool is_name =
        std::ranges::all_of(all, [](char c) { return is_in_host(c) && (c < 'A' || c > 'Z'); });
    each_run(all, is_in_host, [&](std::string_view word) {
      if (is_name || (std::ranges::any_of(word, is_joiner) && !is_version(word)))
        strike_in_host(word);
    });
  }

  /// One "x" stands for neighbouring stretches, so that it does not show how many there were.
  std::string result() const {
    std::string text;
    for (std::size_t at = 0; at < marked_.size(); ++at) {
      text += marked_[at] == struck ? 'x' : marked_[at];
      if (marked_[at] != struck) continue;
      for (std::size_t next = at + 1; next < marked_.size(); ++next) {
        if (marked_[next] == struck) {
          at = next;
        } else if (!separates_groups(plain_, next)) {
          break;
        }
      }
    }
    return text;
  }

 private:
  std::size_t place_of(std::string_view part) const {
    return static_cast<std::size_t>(part.data() - plain_.data());
  }
  void strike(std::string_view part) {
    marked_.replace(place_of(part), part.size(), part.size(), struck);
  }

  /// Four or more numbers, with dots and dashes between them, or with the same text each time.
  void strike_decimal_rows(std::string_view text) {
    const auto is_joint = [](std::string_view gap) {
      return gap.size() <= 2 && std::ranges::all_of(gap, is_joiner);
    };
    each_run(text, is_decimal, [&](std::string_view first) {
      std::string_view last = first;
      std::string_view first_gap;
      for (unsigned count = 1; count < 4; ++count) {
        const std::string_view next = first_run(after(last, text), is_decimal);
        const std::string_view gap = between(last, next);
        if (count == 1) first_gap = gap;
        if (last.size() > 3 || next.empty() || next.size() > 3) return;
        if (gap != first_gap && !(is_joint(gap) && is_joint(first_gap))) return;
        last = next;
      }
      strike({first.begin(), last.end()});
    });
  }

  /// At least `least` groups of up to four digits, with one of `marks` between them.
  void strike_hex_groups(std::string_view text, std::string_view marks, std::size_t least) {
    std::size_t groups = 0;
    std::string_view last;
    for (std::string_view rest = text; !rest.empty() && is_hex(rest[0]);) {
      const std::string_view group = first_run(rest, is_hex);
      rest = after(group, rest);
      if (group.size() > 4 || (!rest.empty() && is_alphabetic(rest[0]))) break;  // a word: "eu"
      ++groups;
      last = group;
      const std::size_t gap = std::min(rest.find_first_not_of(marks), rest.size());
      if (gap == 0 || gap > 2) break;
      if (gap == 2 && rest.size() > 2 && rest[0] == rest[1]) groups += least;  // 2001:db8::1
      rest.remove_prefix(gap);
    }
    if (groups >= least) strike({text.begin(), last.end()});
  }

  void strike_hex_rows(std::string_view text) {
    each_run(text, is_hex, [&](std::string_view run) {
      if (run.size() >= 8) strike(run);
      // A word may end in letters that are digits too, as in "node2001-db8--1".
      const std::string_view rest(run.end() - std::min<std::size_t>(run.size(), 4), text.end());
      strike_hex_groups(rest, ":", 3);
      strike_hex_groups(rest, ".-_", 6);
    });
  }

  void strike_in_host(std::string_view host) {
    for (const std::string_view zone : {".in-addr.arpa", ".ip6.arpa"}) {
      if (const std::size_t at = host.find(zone); at != std::string_view::npos) {
        strike(host.substr(0, at));
        return;
      }
    }
    if (std::ranges::count_if(host, is_hex) < 3) return;
    groups_.clear();
    for (std::size_t start = 0, at = 0; at <= host.size(); ++at) {
      if (at != host.size() && !separates_groups(host, at)) continue;
      if (at != start) groups_.push_back(host.substr(start, at - start));
      start = at + 1;
    }
    if (!count_parts().is_enough()) return;
    for (std::size_t i = 0; i < groups_.size(); ++i) {
      if (is_hex_number(i)) {
        strike(groups_[i]);
      } else {
        each_run(groups_[i], is_decimal, [&](std::string_view number) { strike(number); });
      }
    }
  }

  /// Letters alone, such as "de", are a word unless they stand in a row of numbers.
  bool is_hex_number(std::size_t index) const {
    const std::string_view group = groups_[index];
    if (!std::ranges::all_of(group, is_hex)) return false;
    if (std::ranges::any_of(group, is_decimal)) return true;
    const auto continues = [&](std::string_view other, std::string_view gap) {
      return std::ranges::all_of(other, is_hex) && (gap != "." || other.size() == group.size());
    };
    const bool is_last = index + 1 == groups_.size();
    if (index != 0 && continues(groups_[index - 1], between(groups_[index - 1], group)))
      return !is_last || between(groups_[index - 1], group) != ".";  // a top-level domain
    return !is_last && continues(groups_[index + 1], between(group, groups_[index + 1]));
  }

  PartCount count_parts() const {
    PartCount count;
    for (std::size_t i = 0; i < groups_.size(); ++i) {
      const std::string_view group = groups_[i];
      if (group.size() % 2 == 0 && is_hex_number(i)) {
        count.add(group, group.size() / 2);
      } else if (is_random_label(group) || (i != 0 && groups_[i - 1] == "xn")) {  // RFC 5890
        count.add(group, 2);
      } else {
        // A longer number may be parts with nothing between them.
        each_run(group, is_decimal, [&](std::string_view number) {
          if (number.size() != 3 || number <= "255") count.add(number, (number.size() + 2) / 3);
        });
      }
    }
    return count;
  }

  std::string plain_;
  std::string marked_;
  std::vector<std::string_view> groups_;  // of the host name in hand
};

}  // namespace

std::string without_address_spellings(std::string_view text) {
  return SpellingSearch(text).result();
}

}  // namespace flowtab
