#pragma once

#include <functional>
#include <nlohmann/json_fwd.hpp>

#include "audit/theory/thresholds.hpp"
#include "cli/options/settings.hpp"
#include "monitor/run_status.hpp"
#include "support/output_file.hpp"

namespace flowtab {

/// A command's summary, as text and as JSON. Made early, so that a bad path fails before the work.
class Summary {
 public:
  explicit Summary(const Settings& settings);

  /// Whether anything of it will be written.
  bool wanted() const { return json_ || print_text_; }

  /// Each function is called only if its form is wanted.
  void write(const std::function<std::string()>& text,
             const std::function<void(nlohmann::ordered_json&)>& fill_json);

  /// The summary of replay and run. `sample` says which new flows the entropy is of.
  void write(const RunStatus& status, const audit::EntropyReport& entropy,
             const audit::Sizing& sizing, std::string_view sample);

 private:
  std::optional<OutputFile> json_;
  bool print_text_;
};

/// The verdict for a page, with the sample that it comes from.
std::string entropy_summary(const audit::EntropyReport& entropy, const audit::Sizing& sizing,
                            std::string_view sample);

void write_to_stdout(std::string_view text);

/// Warns of each output that got sums in place of records.
void report_merging(const RunStatus& status);

/// Warns of each output that lost records, and says whether any did.
bool report_losses(const RunStatus& status);

}  // namespace flowtab
