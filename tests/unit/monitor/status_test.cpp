#include <gtest/gtest.h>

#include <map>
#include <set>

#include "monitor/prometheus.hpp"
#include "monitor/readings.hpp"
#include "monitor/status_json.hpp"
#include "monitor/status_tables.hpp"
#include "monitor/status_text.hpp"

namespace flowtab {
namespace {

using Cells = std::vector<std::string>;

RunStatus two_core_status() {
  RunStatus status;
  status.live = true;
  status.seconds = 3;
  status.packets.total = 5000;
  status.packets.non_ip = 7;
  for (const std::uint32_t flows : {10U, 200U}) {
    MeterStats& meter = status.cores.emplace_back().meter;
    meter.choices = 2;
    meter.packets = std::uint64_t{10} * flows;
    for (TableStats& table : meter.tables) {
      table.capacity = 1000;
      table.fullest_loads[0] = 200;
      table.flows = table.peak_flows = flows;
      table.max_load = 3;
    }
    meter.inspection.leading[0].name.assign("a.example");
    meter.inspection.leading[0].flows = flows;
  }
  status.cores[1].ring_merged.records = 4;
  PortStatus& port = status.ports.emplace_back();
  port.name = "a\"\\\n\033b";
  port.packets = (1ULL << 53) + 1;  // no double holds it
  port.link_up = false;
  for (const char* name : {"first", "second"}) {
    OutputStatus& output = status.outputs.emplace_back();
    output.name = name;
    output.lost.records = 1500;
    output.merged.records = 2;
  }
  status.alerts.emplace();
  status.gather_names();
  return status;
}

TEST(Status, NoTwoReadingsShareAKeyOrASampleAndEveryMetricHasHelp) {
  std::set<std::string> keys;
  std::set<std::pair<std::string_view, decltype(Reading::labels)>> samples;
  for (const Reading& each : run_readings(two_core_status())) {
    EXPECT_TRUE(each.key.empty() || keys.insert(each.key).second) << each.key;
    if (each.metric_name.empty()) continue;
    EXPECT_TRUE(samples.emplace(each.metric_name, each.labels).second) << each.metric_name;
    EXPECT_NE(each.help, "") << each.metric_name;
  }
}

TEST(Status, TheSummaryNestsItsKeysAndLeavesOutWhatIsOff) {
  auto summary = summary_of(two_core_status());
  EXPECT_EQ(summary["packets"]["metered"], 4993);
  EXPECT_EQ(summary["cores"][1]["table"]["flows"], 400);
  EXPECT_EQ(summary["outputs"][1]["merged_records"], 6);
  EXPECT_EQ(summary["names"]["top"].dump(), R"([{"server_name":"a.example","flows":210}])");
  EXPECT_TRUE(summary["ports"][0].at("missed").is_null());
  EXPECT_FALSE(summary.contains("entropy"));
}

TEST(Status, MetricsAreGroupedEscapedAndExact) {
  RunStatus status = two_core_status();
  std::string text = prometheus_text(status);
  status.separate_networks = true;
  text += prometheus_text(status);
  for (const char* lines :
       {("# TYPE flowtab_core_packets_total counter\nflowtab_core_packets_total{core=\"0\"} 100\n"
         "flowtab_core_packets_total{core=\"1\"} 2000\n"),
        "flowtab_port_packets_total{port=\"a\\\"\\\\\\n\033b\"} 9007199254740993\n",
        "# TYPE flowtab_new_flow_entropy gauge\nflowtab_new_flow_entropy NaN\n",
        "flowtab_export_up{output=\"second\"} 1\n",
        "flowtab_table_flows{core=\"1\",table=\"ipv6\"} 200\n",
        "flowtab_table_flows{core=\"1\",table=\"all\"} 400\n",
        "flowtab_table_max_bucket_load{core=\"1\",table=\"all\"} 3\n"}) {
    EXPECT_NE(text.find(lines), std::string::npos) << lines;
  }
}

TEST(Status, TelemetryAddsUpAndHasItsKeysWithoutAnyOutput) {
  RunStatus status = two_core_status();
  for (const unsigned lost : {3000U, 0U}) {
    const auto counters = telemetry_counters(status);
    const std::map<std::string, std::uint64_t> by_key(counters.begin(), counters.end());
    EXPECT_EQ(counters.size(), 11);
    EXPECT_EQ(by_key.at("table_flows"), 420);
    EXPECT_EQ(by_key.at("export_lost_records"), lost);
    status.outputs.clear();
  }
}

TEST(Status, TablesShowRatesAndBearAMissingKey) {
  RunStatus status = two_core_status();
  const auto before = summary_of(status);
  status.seconds += 2;
  status.cores[1].meter.packets += 50;
  auto now = summary_of(status);
  EXPECT_EQ(std::stod(cores_section(now, before).rows.at(2).at(1)), 25);
  EXPECT_EQ(tables_section(now).rows.at(2).at(1), "2,000");
  now["outputs"][1].erase("merged_records");
  EXPECT_EQ(outputs_section(now).rows,
            (std::vector<Cells>{{"output", "state", "sent", "lost", "merged", "queued"},
                                {"first", "up", "0", "1,500", "6", "0"},
                                {"second", "up", "0", "1,500", "unknown", "0"}}));
}

TEST(Status, ANameCannotDriveTheTerminal) {
  const std::string text = status_text(two_core_status());
  EXPECT_NE(text.find("a\"\\?"
                      "?b"),
            std::string::npos)
      << text;
  EXPECT_NE(text.find("DOWN"), std::string::npos) << text;
}

}  // namespace
}  // namespace flowtab
