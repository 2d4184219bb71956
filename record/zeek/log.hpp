#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace flowtab::zeek {

enum class Log : std::uint8_t { conn, open_conn, dns, http, ssl };

constexpr std::array all_logs{Log::conn, Log::open_conn, Log::dns, Log::http, Log::ssl};

template <class T>
struct PerLog : std::array<T, all_logs.size()> {
  T& of(Log log) { return (*this)[static_cast<std::size_t>(log)]; }
  const T& of(Log log) const { return (*this)[static_cast<std::size_t>(log)]; }
};

constexpr std::string_view name_of(Log log) {
  constexpr auto names =
      std::to_array<std::string_view>({"conn", "open_conn", "dns", "http", "ssl"});
  return names[static_cast<std::size_t>(log)];
}

}  // namespace flowtab::zeek
