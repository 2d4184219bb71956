#pragma once

// Flow logs as input: IPFIX files, tables and JSON. docs/flow-logs.md lists the programs.

#include <string>
#include <vector>

#include "record/five_tuple.hpp"
#include "support/errors.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// One direction of a flow.
struct LoggedFlow {
  static constexpr std::uint64_t no_time = UINT64_MAX;

  FiveTuple tuple;
  std::uint64_t packets;  ///< 1 if the log does not say
  std::uint64_t first_time;
  std::uint64_t last_time;
  std::uint64_t bytes = 0;  ///< 0 if the log does not say
};

/// The other direction of a biflow record.
struct LoggedReply {
  std::uint64_t packets = 0;
  std::uint64_t bytes = 0;
  std::uint64_t first_time = 0;
};

class FlowLog {
 public:
  /// They are all held, to be sorted: 72 bytes each.
  static constexpr std::size_t most_flows = 1 << 25;

  /// A bad cell may hold a true address, so an anonymised audit does not quote it.
  explicit FlowLog(bool quotes_cells = true) : quotes_cells_(quotes_cells) {}

  /// Adds a file's flows. Throws Failure if it has none that can be read; damage further in is
  /// noted, and what came before it is kept.
  void read(ByteSource& source, const std::string& name);

  std::size_t size() const { return flows_.size(); }

  /// By start time. Those that start together stay in the order of the files. Throws Failure if
  /// there were records, and all were left out.
  std::vector<LoggedFlow> take_sorted();

  const std::vector<std::string>& damage() const { return damage_; }
  /// One for each thing that was left out or assumed, in however many files.
  std::vector<std::string> warnings() const;

  // For the readers.

  static constexpr std::string_view uncounted = "with no count of packets, taken as one each";

  /// Later remarks are about this input.
  void begin(const std::string& name) {
    name_ = name;
    ++inputs_;
  }

  /// If the record counts a reply, that follows as a flow of its own.
  void add(LoggedFlow flow, LoggedReply reply);

  /// `what` is a plural. It may go on with "; " and a cure.
  void skip(std::string_view what) { remark(Remark::left_out, what); }
  /// Says how many flows this holds for: `what` reads on from "3 flows".
  void assume_for_flow(std::string_view what) { remark(Remark::of_flows, what); }
  void assume(std::string_view sentence) { remark(Remark::of_input, sentence); }
  void note_sampling(std::uint64_t one_in);

  bool quotes_cells() const { return quotes_cells_; }

 private:
  struct Remark {
    enum Kind : std::uint8_t { left_out, of_flows, of_input };

    Kind kind;
    std::string text;
    std::string first_name;
    std::size_t last_input;
    std::size_t more_inputs = 0;
    std::uint64_t count = 0;

    std::string spelt() const;
  };

  void remark(Remark::Kind kind, std::string_view text);

  bool quotes_cells_;
  std::string name_;
  std::size_t inputs_ = 0;
  std::vector<LoggedFlow> flows_;
  std::vector<Remark> remarks_;
  std::vector<std::string> damage_;
};

// Each throws Damage, which names the place and the cure.
void read_ipfix_log(ByteSource& source, FlowLog& log);
void read_text_log(ByteSource& source, FlowLog& log);

}  // namespace flowtab
