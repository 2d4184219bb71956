#pragma once

// Flow logs as input: IPFIX files, and CSV, TSV or JSON from flowtab, nfdump and Zeek.

#include <string>
#include <vector>

#include "record/five_tuple.hpp"
#include "support/errors.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// One direction of a flow.
struct LoggedFlow {
  FiveTuple tuple;
  std::uint64_t packets;  ///< 1 if the log does not say
  std::uint64_t first_time;
  std::uint64_t last_time;
  std::uint64_t bytes = 0;  ///< 0 if the log does not say
};

class FlowLog {
 public:
  /// They are all held, to be sorted: 64 bytes each.
  static constexpr std::size_t most_flows = 1 << 25;

  /// A bad cell may hold a true address, so an anonymised audit does not quote it.
  explicit FlowLog(bool quotes_cells = true) : quotes_cells_(quotes_cells) {}

  /// Adds a file's flows. Throws Failure if it has none that can be read; damage further in is
  /// noted, and what came before it is kept.
  void read(ByteSource& source, const std::string& name);

  /// By start time. Those that start together stay in the order of the files.
  std::vector<LoggedFlow> take_sorted();

  const std::vector<std::string>& damage() const { return damage_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

  // For the readers.

  /// With `reverse_packets`, the other direction follows as a flow of its own.
  void add(LoggedFlow flow, std::uint64_t reverse_packets, std::uint64_t reverse_time = 0);
  void skip(std::string_view why);
  bool quotes_cells() const { return quotes_cells_; }

 private:
  bool quotes_cells_;
  std::vector<LoggedFlow> flows_;
  std::vector<std::pair<std::string, std::uint64_t>> skipped_;
  std::uint64_t timeless_ = 0;
  std::vector<std::string> damage_;
  std::vector<std::string> warnings_;
};

// Each throws Damage, which names the place and the cure.
void read_ipfix_log(ByteSource& source, FlowLog& log);
void read_text_log(ByteSource& source, FlowLog& log);

}  // namespace flowtab
