#include "monitor/prometheus.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "monitor/readings.hpp"

namespace flowtab {
namespace {

std::string labels_text(const Reading& reading) {
  std::string text;
  for (const auto& [name, value] : reading.labels) {
    text += fmt::format("{}{}=\"", text.empty() ? '{' : ',', name);
    for (const char c : value) {
      if (c == '\\' || c == '"' || c == '\n') text += '\\';
      text += c == '\n' ? 'n' : c;
    }
    text += '"';
  }
  return text.empty() ? "" : text + '}';
}

std::string sample_text(const nlohmann::ordered_json& value) {
  if (value.is_null()) return "NaN";
  if (value.is_boolean()) return value.get<bool>() ? "1" : "0";
  if (!value.is_number_float()) return value.dump();
  return std::isnan(value.get<double>()) ? "NaN" : fmt::format("{}", value.get<double>());
}

}  // namespace

std::string prometheus_text(const RunStatus& status) {
  std::map<std::string_view, std::string> families;  // the samples of a metric must stand together
  for (const Reading& reading : run_readings(status)) {
    const std::string_view name = reading.metric_name;
    if (name.empty()) continue;
    std::string& family = families[name];
    if (family.empty()) {
      family = fmt::format("# HELP flowtab_{0} {1}\n# TYPE flowtab_{0} {2}\n", name, reading.help,
                           name.ends_with("_total") ? "counter" : "gauge");
    }
    family +=
        fmt::format("flowtab_{}{} {}\n", name, labels_text(reading), sample_text(reading.value));
  }
  std::string text;
  for (const auto& [name, family] : families) text += family;
  return text;
}

}  // namespace flowtab
