#pragma once

#include "cli/options/settings.hpp"
#include "monitor/alerts/alert_detector.hpp"
#include "monitor/alerts/webhook.hpp"
#include "output/exporter.hpp"

namespace flowtab {

/// Null if nothing gives a direction. The table may be null. Throws UsageError.
std::shared_ptr<const Border> make_border(const Settings& settings, const PrefixTable* table);

/// Turns the settings into outputs, reading each secret once. It touches no file and no peer, so
/// it is all that --check does. Throws UsageError or Failure.
Exporter::Plan plan_outputs(const Settings& settings, std::span<const std::string> inputs,
                            bool live);

/// Null without --alert-webhook. It touches no peer until it is told of an alert. Throws UsageError
/// or Failure.
std::unique_ptr<Webhook> open_webhook(const Settings& settings, bool live);

/// Null with --no-alerts. It logs each alert at once if `prompt`, and tells the webhook, which must
/// outlive it, if there is one. Throws Failure.
std::unique_ptr<AlertDetector> open_alert_detector(const Settings& settings,
                                                   const Exporter::Plan& plan, unsigned meters,
                                                   bool prompt, Webhook* webhook);

}  // namespace flowtab
