#include "output/enrich/prefix_file.hpp"

#include <fmt/format.h>

#include <utility>

#include "output/enrich/prefix_layout.hpp"
#include "support/errors.hpp"
#include "support/input/decompress.hpp"
#include "support/input/file_source.hpp"
#include "support/input/text_lines.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

constexpr std::size_t layout_sample_bytes = 128 << 10;
constexpr std::uint64_t most_table_lines = 4 * PrefixTable::most_prefixes;
constexpr std::size_t most_lines_in_a_row = 50;
constexpr std::size_t most_bad_lines_listed = 10;

/// Lines that deserve one warning between them.
struct SimilarLines {
  std::uint64_t count = 0;
  std::uint32_t first = 0;

  void add(std::uint32_t line) {
    if (count++ == 0) first = line;
  }
  std::string others() const {
    return count < 2 ? "" : fmt::format(" (and {} more like it)", grouped(count - 1));
  }
};

class PrefixFileReader {
 public:
  PrefixFileReader(const std::string& path, ByteSource& source) : path_(path), lines_(source) {}

  std::shared_ptr<const PrefixTable> read() {
    find_layout();
    while (bad_lines_.size() < most_bad_lines_listed && read_cells()) {
      if (rows_.size() >= PrefixTable::most_prefixes) {
        refuse_file(fmt::format("it has over {} prefixes; leave some out, or join them",
                                grouped(PrefixTable::most_prefixes)));
      }
      try {
        layout_.of_pmacct ? add_line_of_pmacct() : add_row();
      } catch (const UsageError& error) {
        note_bad_line(error.what());
      }
    }
    if (!bad_lines_.empty()) refuse_bad_lines();
    return finish();
  }

 private:
  [[noreturn]] void refuse_file(std::string_view why) const {
    throw UsageError(fmt::format("{}: {}", path_, why));
  }

  void note_bad_line(std::string_view fault) {
    if (bad_lines_.empty()) first_fault_ = fault;
    bad_lines_.push_back(row_line_);
  }

  [[noreturn]] void refuse_bad_lines() const {
    const auto others = std::span(bad_lines_).subspan(1);
    std::string text = fmt::format("line {}: {}", bad_lines_.front(), first_fault_);
    if (!others.empty()) {
      text += fmt::format(" (also bad: line{} {}{})", others.size() == 1 ? "" : "s",
                          fmt::join(others, ", "),
                          bad_lines_.size() == most_bad_lines_listed ? " and perhaps more" : "");
    }
    refuse_file(text);
  }

  void find_layout() {
    std::string line;
    for (std::size_t bytes = 0; bytes < layout_sample_bytes && lines_.append_line(line);) {
      bytes += line.size() + 1;
      first_lines_.push_back(std::exchange(line, {}));
    }
    std::optional<PrefixLayout> layout;
    try {
      layout = find_prefix_layout(first_lines_);
    } catch (const UsageError& error) {
      refuse_file(error.what());
    }
    if (!layout) {
      refuse_file("no prefix was found; write one a line, as in 192.0.2.0/24,office,64496");
    }
    layout_ = std::move(*layout);
    lines_read_ = static_cast<std::uint32_t>(layout_.first_row);
  }

  bool append_line(std::string& text) {
    if (lines_read_ == most_table_lines) {
      refuse_file(fmt::format("it has over {} lines; check that it is the right file",
                              grouped(most_table_lines)));
    }
    if (lines_read_++ >= first_lines_.size()) return lines_.append_line(text);
    text += first_lines_[lines_read_ - 1];
    return true;
  }

  /// Of the next row that says anything. A quoted cell may take further lines.
  bool read_cells() {
    for (text_.clear(); append_line(text_); text_.clear()) {
      row_line_ = lines_read_;
      if (is_remark_line(text_)) {
        note_if_label_is_taken_for_remark();
        continue;
      }
      while (!layout_.split(text_, cells_)) {
        if (continue_quoted_cell()) continue;
        note_bad_line("a quote is not closed; close it, and write a quote within quotes twice");
        return false;
      }
      // A wiki's table has a rule of dashes, and files that were joined have a header each.
      const auto is_empty = [](const std::string& cell) {
        return cell.empty() || (cell.find_first_not_of("-:+") == std::string::npos && cell != "::");
      };
      if (!std::ranges::all_of(cells_, is_empty) && cells_ != layout_.header) return true;
    }
    return false;
  }

  // A stray quote must not swallow the rows up to the next one.
  bool continue_quoted_cell() {
    std::string more;
    if (lines_read_ - row_line_ == most_lines_in_a_row || !append_line(more)) return false;
    const bool had_prefix = resembles_prefix(cell(layout_.prefix));
    layout_.split(more, cells_);
    text_ += ' ' + more;
    return !resembles_prefix(cell(layout_.prefix)) || (!had_prefix && layout_.prefix != 0);
  }

  void note_if_label_is_taken_for_remark() {
    if (layout_.label != 0 || !layout_.split(text_, cells_)) return;
    if (resembles_prefix(cell(layout_.prefix))) labelled_remarks_.add(row_line_);
  }

  std::string_view cell(std::size_t column) const {
    return column < cells_.size() ? std::string_view(cells_[column]) : std::string_view();
  }

  void add_row() {
    for (std::size_t i = layout_.width; i < cells_.size(); ++i) {
      if (cells_[i].empty()) continue;
      if (layout_.separator != ' ' || layout_.label + 1 != layout_.width ||
          layout_.label == PrefixLayout::absent) {
        throw UsageError(
            "it has more cells than the table has columns; put quotes around a label that holds "
            "the separator, or give each column a title in a first line");
      }
      cells_[layout_.label] += ' ' + cells_[i];
    }
    const auto add_with_rest = [&](const WrittenPrefix& prefix) {
      const std::uint32_t asn = read_as_cell(cell(layout_.asn), layout_.as_list);
      add(prefix, cell(layout_.label), asn, read_local_cell(cell(layout_.local)));
    };
    const std::string_view other = cell(layout_.other_version);
    const bool has_other = !other.empty() && !says_nothing(other);
    if (!has_other || !says_nothing(cell(layout_.prefix))) {
      add_with_rest(read_prefix_cell(cell(layout_.prefix), cell(layout_.length)));
    }
    if (has_other) add_with_rest(read_prefix_cell(other, ""));
  }

  // A next hop is left unread. In its place, text that is no address is a label.
  void add_line_of_pmacct() {
    const std::size_t size = cells_.size();
    if (size > 4) {
      throw UsageError("it has over four cells; pmacct's lines are [[[LABEL,]NEXT_HOP,]AS,]PREFIX");
    }
    const WrittenPrefix prefix = read_prefix_cell(cells_.back(), "");
    const bool labelled = size == 4 || (size == 3 && !resembles_prefix(cells_.front()));
    add(prefix, labelled ? cell(0) : "",
        size > 1 ? read_as_cell(cells_[size - 2], AsList::origin_last) : 0, std::nullopt);
  }

  void add(const WrittenPrefix& written, std::string_view label, std::uint32_t asn,
           std::optional<bool> local) {
    if (label.size() > PrefixTable::longest_label) {
      throw UsageError(fmt::format("the label has {} bytes; shorten it to {}", label.size(),
                                   PrefixTable::longest_label));
    }
    if (written.has_host_bits) host_bits_.add(row_line_);
    rows_.add(written.prefix, label, asn, local, row_line_);
  }

  std::shared_ptr<const PrefixTable> finish() {
    SimilarLines conflicts;
    std::uint32_t overruled = 0;
    auto table = std::make_shared<const PrefixTable>(
        std::move(rows_), [&](std::uint32_t earlier, std::uint32_t later) {
          if (conflicts.count == 0) overruled = earlier;
          conflicts.add(later);
        });
    const auto warn_of = [&](const SimilarLines& lines, std::string_view what) {
      if (lines.count == 0) return;
      warn(fmt::format("{}: line {}{}: {}", path_, lines.first, lines.others(), what));
    };
    for (const std::string& note : layout_.notes) log_line(fmt::format("{}: {}", path_, note));
    warn_of(conflicts,
            fmt::format("it overrules line {}, which has the same prefix; remove one", overruled));
    warn_of(host_bits_, "the address has bits set past the length, so its whole network is taken");
    warn_of(labelled_remarks_, "it is skipped as a remark; if that is a label, put it in quotes");
    if (lines_.first_doubtful() != 0) {
      warn_of({1, static_cast<std::uint32_t>(lines_.first_doubtful())},
              "it was read as Windows-1252, but seems not to be; save the file as UTF-8");
    }
    return table;
  }

  const std::string& path_;
  TextLines lines_;
  std::vector<std::string> first_lines_;
  PrefixLayout layout_;
  std::uint32_t lines_read_ = 0;
  std::uint32_t row_line_ = 0;
  std::string text_;
  PrefixLayout::Cells cells_;
  PrefixTable::Builder rows_;
  std::string first_fault_;
  std::vector<std::uint32_t> bad_lines_;
  SimilarLines host_bits_;
  SimilarLines labelled_remarks_;
};

// Both of Excel's formats, and OpenDocument.
bool is_workbook(ByteSource& source) {
  if (!source.ensure(4)) return false;
  const auto magic = load_be<std::uint32_t>(source.window().data());
  return magic == 0x504b0304 || magic == 0xd0cf11e0;
}

}  // namespace

std::shared_ptr<const PrefixTable> read_prefix_file(const std::string& path) {
  try {
    const auto source = decompress_if_packed(open_file(path));
    if (is_workbook(*source)) {
      throw UsageError(path + ": it is a workbook or a zip archive; save the table as CSV");
    }
    return PrefixFileReader(path, *source).read();
  } catch (const Damage& damage) {
    throw Failure(fmt::format("cannot read the prefixes in '{}': {}", path, damage.what()));
  }
}

}  // namespace flowtab
