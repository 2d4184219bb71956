#pragma once

#include "dataplane/inspect/reader.hpp"
#include "dataplane/resolve/answer_counts.hpp"
#include "dataplane/resolve/answer_log.hpp"
#include "dataplane/resolve/pending_answers.hpp"
#include "record/flow_record.hpp"
#include "support/clock.hpp"

namespace flowtab {

/// The names that each client asked DNS for, by the addresses that it got. A run has one, which its
/// decoders feed and its export threads read.
///
/// There are two logs. The main one takes only so much in a window, of each client and in all, so
/// that no flood can turn it over quickly. What exceeds that goes to the overflow log, or else is
/// refused. Both choices follow from the stream alone, and so does what a record sees of the logs.
class ResolvedNames {
 public:
  /// An answer names the records that begin up to this long after it, whatever its TTL.
  static constexpr std::uint64_t lifetime = std::uint64_t{24} * 3600 * ns_per_second;
  /// Longer than a record waits for its end with the default idle timeout.
  static constexpr std::int64_t window = std::int64_t{40} * ns_per_second;

  struct Budget {
    AnswerLog::Size main{1 << 20, 1 << 19};
    AnswerLog::Size overflow{1 << 20, 1 << 18};
    // Slots in a window.
    std::size_t main_rate = 1 << 16;  ///< clients not seen before get only the first half
    std::size_t client_rate = 1 << 11;
    std::size_t overflow_rate = 1 << 18;
  };

  struct Options {
    bool live = false;
    bool biflow = false;
    bool separate_networks = false;
    std::uint64_t seed = 0;  ///< changes no result
  };

  explicit ResolvedNames(const Options& options);
  ResolvedNames(const Options& options, const Budget& budget);
  void prefault();

  /// Adds to `pending` the answers in the payload of a packet from port 53. For any thread.
  void read(const FiveTuple& packet, const Network& network, inspect::Bytes payload,
            AnswerTime when, PendingAnswers& pending) const;
  /// Results depend on the order of the calls. It waits for no reader, and for another decoder only
  /// while that one stores.
  void store(const PendingAnswers& pending);
  /// Reads and stores.
  void learn(const FiveTuple& packet, const Network& network, inspect::Bytes payload,
             AnswerTime when);

  /// The keys of the ends that may be a record's client, the likelier first. 0 is none.
  using Keys = std::array<std::uint64_t, 2>;
  /// Also starts to load what `find` will read.
  Keys keys_of(const FlowRecord& record) const;
  /// Starts to load more of it, best some records before `find` and after `keys_of`.
  void prefetch(const Keys& keys) const;
  bool find(const FlowRecord& record, const Keys& keys, ShortText<254>& name) const;

  bool empty() const { return main_.empty() && overflow_.empty(); }
  AnswerCounts counts() const { return {stored_, refused_, forgotten_}; }

 private:
  /// Of the clients whose hashes collide, the first keeps the tag while it is active.
  struct Client {
    std::uint32_t tag;
    std::uint32_t tagged_window;
    std::uint32_t counted_window;
    std::array<std::uint16_t, 2> slots;  ///< of the tagged client, and of the others together
  };

  std::uint64_t scope_of(const Network& network, bool ipv6) const;
  std::uint64_t key_of(std::uint64_t scope, const Address& client, const Address& server) const;
  void read_message(const FiveTuple& packet, std::uint64_t scope, inspect::Bytes message,
                    AnswerTime when, PendingAnswers& pending) const;
  void store_answer(const PendingAnswers& pending, const PendingAnswers::Answer& answer);
  AnswerLog* log_for(std::uint64_t client_hash, std::size_t slots, std::int64_t clock);

  Options options_;
  Budget budget_;
  std::array<std::uint64_t, 5> secrets_{};
  AnswerLog main_;
  AnswerLog overflow_;

  alignas(64) std::atomic<bool> appending_{false};
  flowtable::PageArray<Client> clients_{1 << 15};
  std::atomic<std::uint64_t> stored_{0};
  std::atomic<std::uint64_t> refused_{0};
  std::atomic<std::uint64_t> forgotten_{0};
};

}  // namespace flowtab
