#pragma once

#include "output/format/format.hpp"
#include "output/output_status.hpp"
#include "output/sink/sink.hpp"

namespace flowtab {

/// Keeps a sink open and fed with messages, and logs its health. Whenever the sink starts anew, for
/// whatever reason, it gets the preamble and then what it had not confirmed. For one thread at a
/// time; only `open` throws.
class Sender {
 public:
  struct Progress {
    bool moved = false;  ///< a message was taken or settled
    bool alive = false;
    std::uint64_t settled_rows = 0;
  };

  Sender(const Framing& framing, Sink& sink, Clock& clock)
      : framing_(framing), sink_(sink), clock_(clock) {}

  void open();
  void add(Message message);

  /// One try. After the `last` no more messages will be added.
  Progress send(bool last);

  /// Counts as lost what the sink has not taken.
  void drop_unsent();
  /// The last call. What is not confirmed by then is lost.
  void close();

  void count_lost(const Tally& tally) { lost_ += tally; }
  /// Logs the fault unless its cause is the last one's, or the log has had too many of late.
  void note(const Fault& fault);

  bool wants_more() const { return open_ && unsent_.empty(); }
  bool has_unsent() const { return !unsent_.empty(); }
  bool is_given_up() const { return health_ == Health::failed || health_ == Health::closed; }
  bool was_ever_alive() const { return ever_alive_; }
  /// Added and not settled.
  std::uint64_t rows() const { return rows_; }
  Health health() const { return health_; }
  Tally sent() const { return sent_; }
  Tally lost() const { return lost_; }

 private:
  // Short enough that little queues up, and long enough not to hammer a collector that is down.
  static constexpr std::chrono::milliseconds first_backoff{100};
  static constexpr std::chrono::milliseconds longest_backoff{2000};

  // Enough to tell what went on, when a sink fails and resumes with every other record.
  static constexpr unsigned warnings_per_minute = 10;

  template <class Step>
  std::optional<Fault> attempt(Step step);
  void append(Message message);
  void append_preamble();
  void end_stream(bool last, std::optional<Fault> fault, Progress& progress);
  void read_receipt(Progress& progress);
  bool may_warn();

  const Framing& framing_;
  Sink& sink_;
  Clock& clock_;

  Messages unsent_;
  bool open_ = false;
  std::uint32_t sequence_ = 0;
  Time preamble_sent_;
  std::uint64_t messages_since_preamble_ = 0;
  Time next_try_;
  Duration backoff_ = first_backoff;

  Health health_ = Health::fine;
  std::optional<long> logged_code_;  // of the present outage
  Time minute_ends_;
  unsigned warnings_ = 0;  // in that minute
  bool ever_alive_ = false;
  std::uint64_t rows_ = 0;
  Tally sent_;
  Tally lost_;
};

}  // namespace flowtab
