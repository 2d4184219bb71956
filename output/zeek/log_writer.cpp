#include "output/zeek/log_writer.hpp"

#include "support/last_catch.hpp"

namespace flowtab::zeek {

void LogWriter::encode(ByteBuffer& text, const ConnRow& row, const Enrichment& with) {
  const FiveTuple& tuple = row.id.tuple;
  const std::array local{with.is_local(tuple.src, tuple.ipv6),
                         with.is_local(tuple.dst, tuple.ipv6)};
  if (with.anonymizer) {
    append_line(text, LocatedConn{hider_.hidden(row, *with.anonymizer), local}, logs_.syntax);
  } else {
    append_line(text, LocatedConn{row, local}, logs_.syntax);
  }
}

template <class Row>
void LogWriter::encode(ByteBuffer& text, const Row& row, const Enrichment& with) {
  if (with.anonymizer) {
    append_line(text, hider_.hidden(row, *with.anonymizer), logs_.syntax);
  } else {
    append_line(text, row, logs_.syntax);
  }
}

template <class Row>
void LogWriter::add(Log log, const Row& row, const Enrichment& with) {
  Output* const output = logs_.outputs.of(log).get();
  if (output == nullptr) return;
  Pending& pending = pending_.of(log);
  const std::size_t before = pending.text.size();
  if (with_last_catch("encoding rows", [&] { encode(pending.text, row, with); }, !has_failed_)) {
    pending.tally += row_tally(row);
    if (pending.text.size() >= output->message_bytes()) send(log);
  } else {
    has_failed_ = true;
    pending.text.written_to(pending.text.data() + before);
    output->count_lost(row_tally(row));
  }
}

// The copy is no larger than its text, however long it has to wait in a queue.
void LogWriter::send(Log log) {
  Output& output = *logs_.outputs.of(log);
  Pending& pending = pending_.of(log);
  Message message;
  message.tally = std::exchange(pending.tally, {});
  message.rows = static_cast<std::uint32_t>(message.tally.records);
  if (with_last_catch(
          "encoding rows", [&] { message.bytes.append(pending.text.view()); }, !has_failed_)) {
    output.write(std::move(message), can_wait_);
  } else {
    has_failed_ = true;
    output.count_lost(message.tally);
  }
  pending.text.clear();
}

std::size_t LogWriter::drain(RowRing& ring, std::size_t most, const Enrichment& with) {
  const std::size_t rows =
      ring.consume(most, [&](Log log, const auto& row) { add(log, row, with); });
  for (const Log log : all_logs) {
    if (!logs_.outputs.of(log)) continue;
    if (pending_.of(log).tally.records != 0) send(log);
    const Tally lost = ring.take_lost(log);
    if (lost.records != 0 || lost.packets != 0) logs_.outputs.of(log)->count_lost(lost);
  }
  return rows;
}

}  // namespace flowtab::zeek
