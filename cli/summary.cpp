#include "cli/summary.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "audit/report/conclusion.hpp"
#include "audit/report/json_report.hpp"
#include "cli/output_paths.hpp"
#include "monitor/status_json.hpp"
#include "monitor/status_text.hpp"
#include "support/log.hpp"

namespace flowtab {

Summary::Summary(const Settings& settings)
    : print_text_(!settings.quiet && !stdout_is_taken(settings.output)) {
  spare_captures(settings);
  if (!settings.output.json.empty()) json_.emplace(settings.output.json);
}

void Summary::write(const std::function<std::string()>& text,
                    const std::function<void(nlohmann::ordered_json&)>& fill_json) {
  if (json_) {
    auto summary = new_summary();
    fill_json(summary);
    json_->write(summary_text(summary));
    json_->commit();
  }
  if (print_text_) write_to_stdout(text());
}

void Summary::write(const RunStatus& status, const audit::EntropyReport& entropy,
                    const audit::Sizing& sizing, std::string_view sample) {
  if (!wanted()) return;
  const auto thresholds = audit::thresholds(sizing, entropy);
  write(
      [&] {
        return fmt::format("{}\nEntropy, from the {} {} ('flowtab audit' tells more)\n  {}\n",
                           status_text(status), sample, counted(entropy.flows, "new flow"),
                           wrapped(audit::entropy_verdict(entropy, thresholds, sizing), 96, 2));
      },
      [&](nlohmann::ordered_json& summary) {
        add_status(summary, status);
        audit::add_entropy(summary, entropy);
        audit::add_thresholds(summary, thresholds, sizing);
      });
}

std::string entropy_summary(const audit::EntropyReport& entropy, const audit::Sizing& sizing,
                            std::string_view sample) {
  return fmt::format("{} This is from the {} {}; 'flowtab audit' tells more.",
                     audit::entropy_verdict(entropy, audit::thresholds(sizing, entropy), sizing),
                     sample, counted(entropy.flows, "new flow"));
}

void write_to_stdout(std::string_view text) { OutputFile("-").write(text); }

void report_merging(const RunStatus& status) {
  for (const OutputStatus& output : status.outputs) {
    const Tally merged = status.merged(output);
    if (merged.records == 0) continue;
    warn(fmt::format("{} fell behind: {} with {} merged into sums, which keep its totals exact",
                     output.name, counted(merged.records, "record"),
                     counted(merged.packets, "packet")));
  }
}

bool report_losses(const RunStatus& status) {
  bool any = false;
  for (const OutputStatus& output : status.outputs) {
    const Tally lost = output.lost;
    if (lost.records == 0 || output.health == Health::closed) continue;
    any = true;
    // In replay the line about a failed file has said it all.
    if (output.health == Health::failed && !status.live) continue;
    if (output.takes_rows) {
      warn(fmt::format("{} did not reach {}", counted(lost.records, "row"), output.name));
      continue;
    }
    warn(fmt::format("{} with {} did not reach {}", counted(lost.records, "record"),
                     counted(lost.packets, "packet"), output.name));
  }
  return any;
}

}  // namespace flowtab
