#pragma once

// Ties an option to the variable that it sets. What the variable holds beforehand is the default,
// so the help cannot disagree with the program.

#include <fmt/format.h>

#include <functional>

#include "cli/options/values.hpp"

namespace flowtab {

using OptionText = const std::string&;

struct Binding {
  std::string value;  ///< a placeholder, or a|b|c; empty for a switch
  /// Throws UsageError. A switch is applied only when it is on.
  std::function<void(OptionText)> apply;
  std::string initial = {};  ///< the default as a user would type it; empty if there is none
  bool repeats = false;

  /// For a default that is worked out when the variable is left unset.
  Binding or_else(std::string description) && {
    initial = std::move(description);
    return std::move(*this);
  }
};

namespace binders {

inline Binding flag(bool& target, bool value = true) {
  return {"", [&target, value](OptionText) { target = value; }};
}

inline Binding text(std::string& target, std::string value) {
  return {std::move(value), [&target](OptionText given) { target = given; }, target};
}

template <class T, class Reader>
Binding parsed(T& target, std::string value, Reader read) {
  return {std::move(value),
          [&target, read = std::move(read)](OptionText given) { target = read(given); }};
}

inline Binding path(std::string& target) { return parsed(target, "PATH", read_path); }

template <class T, class Reader = std::identity>
Binding repeated(std::vector<T>& target, std::string value, Reader read = {}) {
  const auto add = [&target, read](OptionText given) { target.push_back(read(given)); };
  return {std::move(value), add, "", true};
}

template <class T>
Binding count(T& target, std::string value, std::uint64_t least, std::uint64_t most = UINT64_MAX) {
  const auto read = [=](OptionText given) { return read_count_as<T>(given, least, most); };
  const auto initial = static_cast<std::uint64_t>(target);
  return parsed(target, std::move(value), read).or_else(initial < least ? "" : as_count(initial));
}

template <class T>
Binding count(std::optional<T>& target, std::string value, std::uint64_t least,
              std::uint64_t most = UINT64_MAX) {
  return parsed(target, std::move(value),
                [=](OptionText given) { return read_count_as<T>(given, least, most); });
}

inline Binding rate(double& target) {
  return parsed(target, "RATE", read_rate).or_else(as_count(static_cast<std::uint64_t>(target)));
}

/// Of nanoseconds, as a duration or a bare number.
template <class T>
Binding seconds(T& target, std::chrono::seconds most = longest_seconds) {
  const auto read = [most](OptionText given) { return T(read_seconds(given, most).count()); };
  const double initial = std::chrono::duration<double>(std::chrono::nanoseconds(target)).count();
  return parsed(target, "SECONDS", read).or_else(initial == 0 ? "" : fmt::format("{}", initial));
}

/// The names are in the order of the values.
template <class Enum>
Binding choice(Enum& target, const std::vector<std::string_view>& names) {
  const auto read = [=](OptionText given) { return static_cast<Enum>(read_choice(given, names)); };
  return parsed(target, fmt::format("{}", fmt::join(names, "|")), read)
      .or_else(std::string(names.at(static_cast<std::size_t>(target))));
}

}  // namespace binders
}  // namespace flowtab
