// Tells tables from JSON, line by line, and says where a fault lies.

#include <fmt/core.h>

#include "audit/flowlog/bad_cell.hpp"
#include "audit/flowlog/json_log.hpp"
#include "audit/flowlog/table_log.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t most_title_lines = 100;

class TextLogReader {
 public:
  TextLogReader(ByteSource& source, FlowLog& log) : lines_(source), rows_(log) {}

  void read() {
    std::string fault = fault_in([&] { read_lines(); });
    if (!fault.empty()) fault = fmt::format("on line {}, {}", lines_.number(), fault);
    // The rows before a fault are kept too.
    const std::string doubt = fault_in([&] { rows_.finish(); });
    if (!fault.empty() || !doubt.empty()) throw Damage(fault.empty() ? doubt : fault);
    if (recognised()) return;
    throw Damage(table_.saw_bare_rows()
                     ? "no header names its columns of addresses; give the log with its header, "
                       "or add a first line such as 'srcaddr dstaddr srcport dstport protocol "
                       "packets bytes start end' in the log's own order"
                     : "it is no capture, no IPFIX file, and no table or JSON with the addresses "
                       "of flows; give a flow log with its header");
  }

 private:
  bool recognised() const { return table_.has_header() || json_.recognised(); }

  void read_lines() {
    std::uint64_t titles = 0;
    for (std::string line; lines_.append_line(line); line.clear()) {
      const std::size_t start = line.find_first_not_of(" \t,;|[]\"");
      if (start == std::string::npos) continue;
      if (line[start] == '{' && !table_.has_header()) {
        json_.read(line);
      } else {
        table_.read(line, start);
        if (json_.recognised() && !table_.has_header()) rows_.log().skip("lines that are no JSON");
      }
      if (!recognised() && ++titles > most_title_lines) break;
    }
  }

  template <class Work>
  std::string fault_in(Work work) {
    try {
      work();
    } catch (const BadCell& bad) {
      return rows_.log().quotes_cells() ? bad.what() : bad.unquoted;
    } catch (const Damage& damage) {
      return damage.what();
    }
    return "";
  }

  LineReader lines_;
  RowReader rows_;
  TableReader table_{lines_, rows_};
  JsonReader json_{lines_, rows_};
};

}  // namespace

void read_text_log(ByteSource& source, FlowLog& log) { TextLogReader(source, log).read(); }

}  // namespace flowtab
