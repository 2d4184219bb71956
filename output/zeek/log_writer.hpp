#pragma once

#include "dataplane/connections/row_ring.hpp"
#include "output/enrich/enricher.hpp"
#include "output/output.hpp"
#include "output/zeek/log_format.hpp"
#include "output/zeek/row_hider.hpp"

namespace flowtab::zeek {

/// The outputs of --zeek. A log that the run does not write has none.
struct Logs {
  PerLog<std::unique_ptr<Output>> outputs{};
  Syntax syntax = Syntax::tsv;

  bool are_on() const { return outputs.of(Log::conn) != nullptr; }
};

/// Takes rows from rings to the outputs: it locates, hides and encodes them. For one thread.
class LogWriter {
 public:
  /// `can_wait` is for Output::write.
  LogWriter(const Logs& logs, std::function<bool()> can_wait)
      : logs_(logs), can_wait_(std::move(can_wait)) {}

  /// Passes on up to `most` rows and the ring's losses, and returns how many rows.
  std::size_t drain(RowRing& ring, std::size_t most, const Enrichment& with);

 private:
  struct Pending {
    ByteBuffer text;
    Tally tally;
  };

  template <class Row>
  void add(Log log, const Row& row, const Enrichment& with);
  void encode(ByteBuffer& text, const ConnRow& row, const Enrichment& with);
  template <class Row>
  void encode(ByteBuffer& text, const Row& row, const Enrichment& with);
  void send(Log log);

  const Logs& logs_;
  std::function<bool()> can_wait_;
  PerLog<Pending> pending_{};
  RowHider hider_;
  bool has_failed_ = false;
};

}  // namespace flowtab::zeek
