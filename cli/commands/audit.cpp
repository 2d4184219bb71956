#include <fmt/core.h>

#include "audit/report/html_report.hpp"
#include "audit/report/json_report.hpp"
#include "audit/report/sections.hpp"
#include "cli/outputs.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "dataplane/monitor/status_json.hpp"
#include "support/log.hpp"
#include "support/threads.hpp"

namespace flowtab {

Exit audit_command(const Settings& settings) {
  check_outputs(settings, settings.operands);
  CaptureStream stream = open_captures(settings);
  check_outputs(settings, stream.files());
  Summary summary(settings);
  std::optional<OutputFile> html;
  if (!settings.output.html.empty()) html.emplace(settings.output.html);

  flowtable::RandomSource random(settings.seed);
  audit::AuditOptions options;
  options.sizing = sizing_for(settings, 0);
  options.trials = {settings.trials, settings.meter.choices,
                    settings.workers != 0
                        ? settings.workers
                        : static_cast<unsigned>(std::min<std::size_t>(allowed_cpus().size(), 16)),
                    settings.seed.value_or(flowtable::half(random(), 0))};
  options.sample = settings.sample;
  options.queues = settings.queues;
  audit::Auditor auditor(options, most_flows_in(stream));

  Decoder decoder(decode_options(settings, random), random);
  PacketBatch batch(CaptureFile::max_frames);
  for (auto frames = stream.next(); !frames.empty(); frames = stream.next()) {
    batch.clear();
    decoder.decode(frames, batch);
    auditor.add(batch);
    show_reading_progress(stream, decoder);
  }
  require_known_link(decoder);
  const audit::Audit audit = auditor.finish(
      [](double share) { show_progress(fmt::format("trials ({:.0f}%)", 100 * share)); });
  show_progress("");

  const Exit input = report_input(stream, decoder);
  if (html) {
    html->write(audit::html_report(audit, settings.operands));
    html->commit();
  }
  summary.write([&] { return audit::text_report(audit); },
                [&](auto& json) {
                  add_packets(json, decoder.counts());
                  audit::add_audit(json, audit);
                });
  return input;
}

}  // namespace flowtab
