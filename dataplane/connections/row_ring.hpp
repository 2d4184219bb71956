#pragma once

#include <functional>
#include <new>
#include <tuple>

#include "record/flow_record.hpp"
#include "record/zeek/conn_row.hpp"
#include "record/zeek/dns_row.hpp"
#include "record/zeek/http_row.hpp"
#include "record/zeek/log.hpp"
#include "record/zeek/ssl_row.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab::zeek {

/// A row of conn.log stands for its packets. Those of the other logs would count them again.
inline Tally row_tally(const ConnRow& row) {
  return {1, row.still_open ? 0 : row.packets[0] + row.packets[1]};
}
inline Tally row_tally(const auto& /*row*/) { return {1, 0}; }

/// Carries the rows of all logs from one meter to the export thread, without a lock. An entry is a
/// word with its length and log, the row, and the text that the row points to.
class RowRing {
 public:
  /// `wake` asks the consumer to drain the ring. `bytes` is a power of two.
  RowRing(std::size_t bytes, std::function<void()> wake)
      : ring_(flowtable::PageArray<Word>(bytes / sizeof(Word))), wake_(std::move(wake)) {}

  // The meter's side.

  /// A patient producer waits for room. An impatient one makes no system call, and loses the row.
  void set_patient(bool patient) { patient_ = patient; }
  void prefault() { ring_.prefault(); }

  void put(const ConnRow& row) { add(row.still_open ? Log::open_conn : Log::conn, row); }
  void put(const DnsRow& row) { add(Log::dns, row); }
  void put(const HttpRow& row) { add(Log::http, row); }
  void put(const SslRow& row) { add(Log::ssl, row); }

  void count_lost(Log log, Tally tally = {1, 0}) {
    const auto raise = [](std::atomic<std::uint64_t>& count, std::uint64_t more) {
      count.store(count.load(std::memory_order_relaxed) + more, std::memory_order_relaxed);
    };
    raise(lost_rows_.of(log), tally.records);
    raise(lost_packets_.of(log), tally.packets);
  }

  /// Hands the rows to the consumer, and wakes it for each quarter of the ring.
  void publish() {
    if (ring_.publish() && patient_ && ring_.committed() - last_woken_ >= ring_.capacity() / 4) {
      last_woken_ = ring_.committed();
      wake_();
    }
  }

  /// Whether work that can wait, such as expiry, may add rows now.
  bool has_slack() const { return patient_ || ring_.used() < ring_.capacity() / 2; }

  // The export thread's side.

  /// Calls `take(log, row)` for up to `most` rows, and returns how many. A row lasts for the call.
  template <class Take>
  std::size_t consume(std::size_t most, Take take) {
    std::size_t rows = 0;
    for (auto words = ring_.peek(); !words.empty() && rows < most; words = ring_.peek()) {
      std::size_t at = 0;
      for (; at < words.size() && rows < most; at += words[at] >> 8) {
        const auto kind = static_cast<std::uint8_t>(words[at]);
        if (kind == padding) continue;
        pass(Log{kind}, &words[at + 1], take);
        ++rows;
      }
      ring_.release(at);
      ring_.notify();
    }
    return rows;
  }

  /// Since the last call.
  Tally take_lost(Log log) {
    const Tally now{lost_rows_.of(log).load(std::memory_order_relaxed),
                    lost_packets_.of(log).load(std::memory_order_relaxed)};
    const Tally before = std::exchange(lost_taken_.of(log), now);
    return {now.records - before.records, now.packets - before.packets};
  }

  bool is_nearly_full() const { return ring_.backlog() >= ring_.capacity() * 3 / 4; }

 private:
  using Word = std::uint64_t;
  using Text = std::optional<std::string_view>;
  using Texts = std::span<const std::string_view>;
  using Numbers = std::span<const std::uint32_t>;

  /// In place of a log, for the words that an entry leaves unused at the ring's end.
  static constexpr std::uint8_t padding = 0xff;

  static auto borrowed_parts(ConnRow& /*row*/) { return std::tie(); }
  static auto borrowed_parts(DnsRow& row) { return std::tie(row.query, row.answers, row.ttls); }
  static auto borrowed_parts(HttpRow& row) {
    return std::tie(row.method, row.host, row.uri, row.referrer, row.version, row.user_agent,
                    row.origin, row.status_msg, row.info_msg, row.username, row.proxied);
  }
  static auto borrowed_parts(SslRow& row) {
    return std::tie(row.server_name, row.next_protocol, row.history);
  }

  static std::size_t words_for(std::size_t bytes) {
    return (bytes + sizeof(Word) - 1) / sizeof(Word);
  }
  static std::size_t words_of(std::string_view text) { return words_for(text.size()); }
  static std::size_t words_of(const Text& text) { return text ? words_of(*text) : 0; }
  static std::size_t words_of(Numbers numbers) { return words_for(numbers.size_bytes()); }
  static std::size_t words_of(Texts texts) {
    std::size_t words = words_for(texts.size_bytes());
    for (const std::string_view text : texts) words += words_of(text);
    return words;
  }

  template <class T>
  static std::span<T> copy(std::span<const T> items, Word*& spare) {
    void* const place = std::exchange(spare, spare + words_for(items.size_bytes()));
    if (!items.empty()) std::memcpy(place, items.data(), items.size_bytes());
    return {static_cast<T*>(place), items.size()};
  }
  static void keep(std::string_view& text, Word*& spare) {
    text = {copy<char>(text, spare).data(), text.size()};
  }
  static void keep(Text& text, Word*& spare) {
    if (text) keep(*text, spare);
  }
  static void keep(Numbers& numbers, Word*& spare) { numbers = copy(numbers, spare); }
  static void keep(Texts& texts, Word*& spare) {
    const std::span<std::string_view> kept = copy(texts, spare);
    for (std::string_view& text : kept) keep(text, spare);
    texts = kept;
  }

  template <class Row>
  void add(Log log, Row row) {
    static_assert(std::is_trivially_copyable_v<Row> && alignof(Row) <= alignof(Word));
    const std::size_t fixed = 1 + words_for(sizeof row);
    const std::size_t words = std::apply(
        [&](const auto&... part) { return (fixed + ... + words_of(part)); }, borrowed_parts(row));
    const Tally tally = row_tally(row);
    // A flood of requests or of lone packets leaves the last eighth to the other connections.
    if (!make_room(words, tally.packets > 1 || patient_ ? 0 : ring_.capacity() / 8)) [[unlikely]] {
      return count_lost(log, tally);
    }
    Word* const entry = &ring_.next();
    [[maybe_unused]] Word* spare = entry + fixed;
    std::apply([&](auto&... part) { (keep(part, spare), ...); }, borrowed_parts(row));
    *entry = words << 8 | static_cast<Word>(log);
    new (entry + 1) Row(row);
    ring_.commit(words);
  }

  // For adjacent words.
  bool make_room(std::size_t words, std::size_t reserve) {
    if (words > ring_.capacity() / 2) return false;
    const std::size_t before_end = ring_.capacity() - (ring_.committed() & (ring_.capacity() - 1));
    const std::size_t skipped = before_end < words ? before_end : 0;
    while (!ring_.has_room(skipped + words + reserve - 1)) {
      ring_.publish();
      if (!patient_) return false;
      wake_();
      ring_.wait();
    }
    if (skipped != 0) {
      ring_.next() = skipped << 8 | padding;
      ring_.commit(skipped);
    }
    return true;
  }

  template <class Take>
  static void pass(Log log, const void* row, Take& take) {
    switch (log) {
      case Log::conn:
      case Log::open_conn:
        return take(log, *static_cast<const ConnRow*>(row));
      case Log::dns:
        return take(log, *static_cast<const DnsRow*>(row));
      case Log::http:
        return take(log, *static_cast<const HttpRow*>(row));
      case Log::ssl:
        return take(log, *static_cast<const SslRow*>(row));
    }
  }

  SpscRing<Word> ring_;
  bool patient_ = true;
  std::uint64_t last_woken_ = 0;
  std::function<void()> wake_;
  alignas(64) PerLog<std::atomic<std::uint64_t>> lost_rows_{};
  PerLog<std::atomic<std::uint64_t>> lost_packets_{};
  alignas(64) PerLog<Tally> lost_taken_{};
};

}  // namespace flowtab::zeek
