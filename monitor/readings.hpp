#pragma once

#include <nlohmann/json.hpp>

#include "monitor/run_status.hpp"

namespace flowtab {

/// One counter or gauge of a run, with the name that it has in each view that shows it.
struct Reading {
  std::string key;               ///< its path in the JSON summary, if it is there
  nlohmann::ordered_json value;  ///< null if it is not known
  std::string_view heading{};
  std::string_view metric_name{};
  std::string_view help{};
  std::vector<std::pair<std::string_view, std::string>> labels{};
  std::string_view telemetry_key{};

  /// In the tables of `top`, the text summary and the pages.
  Reading& column(std::string_view text) {
    heading = text;
    return *this;
  }
  /// After "flowtab_". A name that ends in _total is a counter, and any other a gauge.
  Reading& metric(std::string_view name, std::string_view text) {
    metric_name = name;
    help = text;
    return *this;
  }
  Reading& label(std::string_view name, std::string_view text) {
    labels.emplace_back(name, text);
    return *this;
  }
  /// In DPDK's telemetry, which adds up the readings that share a name.
  Reading& telemetry(std::string_view name) {
    telemetry_key = name;
    return *this;
  }
};

struct Readings : std::vector<Reading> {
  Reading& add(std::string key, nlohmann::ordered_json value) {
    return emplace_back(Reading{std::move(key), std::move(value)});
  }
};

/// All of them, in the order of the JSON summary.
Readings run_readings(const RunStatus& status);

// Parts of that. The keys of the last three start at the core, the port or the output.
Readings packet_readings(const PacketCounts& packets);
Readings alert_readings(const RunStatus& status);
Readings core_readings(const RunStatus& status, const CoreStatus& core);
Readings port_readings(const PortStatus& port);
Readings output_readings(const RunStatus& status, const OutputStatus& output);

}  // namespace flowtab
