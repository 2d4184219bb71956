#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "monitor/http_server.hpp"
#include "report/traffic/traffic_view.hpp"
#include "support/per_thread.hpp"

namespace flowtab::report {

/// The last five minutes of a probe, as a page and as JSON. Any threads add records, one notes the
/// status each second, and one asks for pages.
class LiveSite {
 public:
  LiveSite(std::string title, bool biflow) : title_(std::move(title)), biflow_(biflow) {}

  void add(Records records);
  void note(RunStatus status, std::string entropy_verdict);

  /// Each page is made at most once for each `note`, however often it is asked for.
  std::optional<WebReply> reply(std::string_view path);

 private:
  // Records are forgotten a slice at a time, so the span is right to a tenth.
  static constexpr std::chrono::seconds slice_time{30};
  static constexpr std::chrono::seconds time_shown{300};
  static constexpr std::size_t slice_keys = 2048;  // errors stay within a thousandth of the bytes

  struct Slice {
    SteadyClock::time_point start;
    std::shared_ptr<Digest> digest;
  };
  /// What one thread has added.
  struct Slices {
    std::mutex mutex;
    std::deque<Slice> list;  // only the last still changes
  };
  struct Moment {
    RunStatus status;
    RunStatus earlier;
    std::vector<RatePoint> rates;
    std::string entropy_verdict;
  };

  Digest recent_records();
  WebReply make_reply(std::string_view path, const Moment& moment);

  std::string title_;
  bool biflow_;

  PerThread<Slices> slices_;
  std::mutex mutex_;
  std::shared_ptr<const Moment> moment_;

  std::shared_ptr<const Moment> cached_moment_;
  std::map<std::string, WebReply, std::less<>> cache_;
};

}  // namespace flowtab::report
