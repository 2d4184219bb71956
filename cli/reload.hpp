#pragma once

#include <future>

#include "cli/options/settings.hpp"
#include "monitor/alerts/alert_detector.hpp"
#include "monitor/reload_status.hpp"
#include "output/enrich/enricher.hpp"
#include "support/latest.hpp"

namespace flowtab {

/// On SIGHUP, reads the config file and the tables again on a thread of its own, and puts what is
/// good in force. Whatever is bad stays as it was.
class Reloader {
 public:
  /// All must outlive it. `alerts` may be null.
  Reloader(const Settings& settings, Latest<Enrichment>& enrichment, AlertDetector* alerts);

  /// Never waits. Signals that come during a reload lead to one more after it.
  void start_if_asked();

  /// For any thread.
  ReloadStatus status() const;

 private:
  /// What one reload has done.
  struct Outcome {
    std::vector<std::string> taken;
    std::vector<std::string> faults;
  };

  void reload();
  void reload_config(Outcome& outcome);
  void reload_tables(Outcome& outcome);
  void report(Outcome outcome);

  const Settings& first_;
  Settings wanted_;  // differs from the first only in what can change
  Latest<Enrichment>& enrichment_;
  AlertDetector* alerts_;
  unsigned hangups_ = 0;
  std::vector<std::string> needs_restart_;  // by the latest config file that was good

  mutable std::mutex mutex_;
  ReloadStatus status_;
  std::future<void> job_;  // last, since its end waits for the thread
};

}  // namespace flowtab
