#include "cli/options/values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

[[noreturn]] void reject(std::string_view text, std::string_view expected) {
  throw UsageError(fmt::format("'{}' will not do; give {}", text, expected));
}

std::optional<double> real_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc{} && end == text.end() ? std::optional(value) : std::nullopt;
}

}  // namespace

std::uint64_t read_count(std::string_view text, std::uint64_t least, std::uint64_t most) {
  const bool hexadecimal = text.starts_with("0x");
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.begin() + (hexadecimal ? 2 : 0), text.end(), value,
                                            hexadecimal ? 16 : 10);
  const std::string_view suffix(end, text.end());
  std::uint64_t scale = suffix.empty() ? 1 : 0;
  if (suffix == "k" || suffix == "K") scale = 1'000;
  if (suffix == "M") scale = 1'000'000;
  if (suffix == "G") scale = 1'000'000'000;
  if (error != std::errc{} || scale == 0 || value > most / scale || value * scale < least) {
    reject(text, most == UINT64_MAX ? fmt::format("a whole number of {} or more", least)
                                    : fmt::format("a whole number from {} to {}", least, most));
  }
  return value * scale;
}

std::string as_count(std::uint64_t count) {
  constexpr std::array suffixes{"", "k", "M", "G"};
  std::size_t power = 0;
  for (; count != 0 && count % 1000 == 0 && power + 1 < suffixes.size(); ++power) count /= 1000;
  return fmt::format("{}{}", count, suffixes.at(power));
}

double read_rate(std::string_view text) {
  constexpr std::string_view suffixes = "kMG";
  if (const std::size_t power = text.empty() ? text.npos : suffixes.find(text.back());
      power != text.npos) {
    const double rate = real_number(text.substr(0, text.size() - 1)).value_or(0) *
                        std::pow(1000.0, static_cast<double>(power + 1));
    if (rate >= 1 && rate < 1e19) return std::round(rate);
  }
  try {
    return static_cast<double>(read_count(text, 0, UINT64_MAX));
  } catch (const UsageError&) {
    reject(text, "a rate such as 500, 20k or 2.5G, or 0 for never");
  }
}

std::vector<Prefix> read_prefixes(std::string text) {
  std::ranges::replace_if(text, [](unsigned char c) { return std::isspace(c) != 0; }, ',');
  std::vector<Prefix> prefixes;
  for (const std::string& each : split(text, ',')) {
    if (!each.empty()) prefixes.push_back(parse_prefix(each));
  }
  return prefixes;
}

std::string read_path(std::string_view text) {
  if (text.empty()) throw UsageError("the path is empty; give one");
  return std::string(text);
}

double read_fraction(std::string_view text) {
  const auto value = real_number(text);
  if (!value || !(*value >= 1e-30 && *value < 1)) {
    reject(text, "a number between 0 and 1, such as 0.01");
  }
  return *value;
}

std::chrono::nanoseconds read_seconds(std::string_view text, std::chrono::seconds most) {
  const auto value = real_number(text);
  if (!value || !(*value >= 1e-9 && *value <= static_cast<double>(most.count()))) {
    reject(text, fmt::format("seconds above 0 and at most {}, such as 5 or 0.5", most.count()));
  }
  return std::chrono::nanoseconds(std::llround(*value * 1e9));
}

std::size_t read_choice(std::string_view text, std::span<const std::string_view> names) {
  const auto found = std::ranges::find(names, text);
  if (found == names.end()) reject(text, fmt::format("one of {}", fmt::join(names, ", ")));
  return static_cast<std::size_t>(found - names.begin());
}

std::vector<unsigned> read_cpu_list(std::string_view text) {
  constexpr unsigned last_cpu = 1023;
  std::vector<unsigned> cpus;
  for (const std::string& range : split(text, ',')) {
    const std::vector<std::string> ends = split(range, '-');
    if (ends.size() > 2) reject(text, "a list of CPUs such as 2,4-7");
    const auto first = read_count_as<unsigned>(ends.front(), 0, last_cpu);
    const auto last = read_count_as<unsigned>(ends.back(), first, last_cpu);
    for (unsigned cpu = first; cpu <= last; ++cpu) cpus.push_back(cpu);
  }
  return cpus;
}

ExportTarget read_export_target(std::string_view text, std::uint16_t default_port) {
  using Scheme = ExportTarget::Scheme;
  const std::size_t last = text.find_last_of("?&");
  const bool has_options = text.find('?') != std::string_view::npos;
  const std::string_view option = has_options ? text.substr(last + 1) : "";
  if (option.starts_with("biflow=") || option.starts_with("times=")) {
    constexpr std::array<std::string_view, 2> forms{"one-record", "two-records"};
    constexpr std::array<std::string_view, 3> units{"milliseconds", "microseconds", "nanoseconds"};
    ExportTarget target = read_export_target(text.substr(0, last), default_port);
    const std::string_view value = option.substr(option.find('=') + 1);
    if (option.starts_with("biflow=")) {
      target.two_records = read_choice(value, forms) == 1;
    } else {
      target.times = static_cast<ipfix::Times>(read_choice(value, units));
    }
    return target;
  }
  if (text.starts_with("file:")) {
    const std::string_view path = text.substr(text.starts_with("file:///") ? 7 : 5);
    if (!path.empty()) return {Scheme::file, std::string(text), {}, std::string(path)};
  } else if (text.starts_with("udp://") || text.starts_with("tcp://")) {
    const auto endpoint = parse_endpoint(text.substr(6), default_port);
    if (endpoint && !endpoint->host.empty() && text.find('?') == std::string_view::npos) {
      return {text.front() == 'u' ? Scheme::udp : Scheme::tcp, std::string(text), *endpoint, {}};
    }
  }
  reject(text,
         "udp://HOST:PORT, tcp://HOST:PORT or file:PATH, with an IPv6 address in [brackets]; "
         "?biflow=one-record or ?biflow=two-records may follow, and ?times=microseconds or "
         "?times=nanoseconds");
}

std::string suggestion(std::string_view text, std::span<const std::string> names,
                       std::string_view otherwise) {
  const auto distance = [&](const std::string& name) { return edit_distance(text, name); };
  const auto nearest = std::ranges::min_element(names, {}, distance);
  if (nearest == names.end() || distance(*nearest) > 2) return std::string(otherwise);
  return fmt::format("; did you mean '{}'?", *nearest);
}

}  // namespace flowtab
