#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <thread>

#include "monitor/alerts/flood_finder.hpp"
#include "monitor/alerts/scan_finder.hpp"
#include "support/output_file.hpp"

namespace flowtab {

/// The thread that turns the meters' samples into alerts, and tells the log and a file of each one
/// as it starts and as it ends. It runs on the packets' clock, so replay finds what a probe would.
class AlertDetector {
 public:
  struct Options {
    std::shared_ptr<const AlertPolicy> policy;
    unsigned meters;
    bool live;
    std::string path;  ///< of the JSON Lines file, if any
    std::function<void(Alert&)> anonymize;
    bool logs = true;  ///< or else the caller tells of the alerts at the end
    /// Gets each start and end, anonymized, on the detector's thread or in `finish`. Must not
    /// block.
    std::function<void(const Alert&)> tell = {};
  };

  /// Claims the file. Throws Failure.
  explicit AlertDetector(Options options);
  ~AlertDetector();

  std::deque<TrafficSampler>& samplers() { return samplers_; }

  void begin();

  /// Call once the meters have stopped. Ends every alert. False if the file could not be written.
  bool finish();

  /// For any thread.
  AlertHistory history() const;

  /// For any thread. Ongoing alerts go on for as long as the new policy finds them.
  void set_policy(std::shared_ptr<const AlertPolicy> policy);

 private:
  struct Watched {
    Alert alert;
    std::int64_t last_window;
  };
  using Subject =
      std::tuple<bool, bool, Address>;  // a scan or not, the IP version, and the address

  void run();
  void join();
  void collect(std::int64_t until);
  void allow_for(const Stall& stall);
  std::int64_t next_window() const;
  void judge(std::int64_t window);
  void judge_scans(std::int64_t window);
  void judge_floods(std::int64_t window, std::span<TrafficSample> samples);
  void widen_to(const Prefix& target);
  void follow(std::int64_t window, Alert suspect);
  void end_alert(Alert alert);
  void end_quiet(std::int64_t window);
  void publish(Alert alert, bool is_news);
  void write_lines();

  Options options_;
  ScanFinder scans_;
  std::deque<TrafficSampler> samplers_;
  std::map<std::int64_t, std::vector<TrafficSample>> windows_;
  std::map<std::int64_t, std::int64_t> stalled_;  // the longest stall that touches each window
  std::int64_t first_open_ = 0;
  std::int64_t first_clock_ = INT64_MAX;
  std::map<Subject, Watched> watched_;
  std::uint64_t next_id_ = 1;
  unsigned log_allowance_ = 0;

  PathLock lock_;
  std::optional<OutputFile> file_;
  std::string unwritten_;
  unsigned hangups_ = 0;
  bool write_failed_ = false;

  mutable std::mutex mutex_;
  std::condition_variable woken_;
  bool wanted_ = false;
  bool finishing_ = false;
  std::shared_ptr<const AlertPolicy> next_policy_;
  AlertHistory history_;
  std::thread thread_;
};

}  // namespace flowtab
