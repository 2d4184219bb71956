#include "output/enrich/prefix_layout.hpp"

#include <fmt/core.h>

#include <utility>

#include "support/cells.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Cells = PrefixLayout::Cells;
constexpr std::size_t no_column = PrefixLayout::absent;

// Titles as letters_and_digits gives them, so without accented letters. The best comes first.
constexpr std::string_view prefix_titles =
    " prefix prefixes cidr ipprefix subnet network net ipnetwork netblock block route range iprange"
    " networkaddress subnetaddress address ipaddress ip prfix prfixe netz netzwerk subnetz rseau ";
constexpr std::string_view length_titles =
    " length prefixlength prefixlen len masklen masklength mask netmask subnetmask networkmask bits"
    " maskbits cidr prefix maske netzmaske masque ";
constexpr std::string_view label_titles =
    " label name networkname subnetname netname tag customer tenant owner site department location"
    " asname organization organisation org autonomoussystemorganization description descr"
    " bezeichnung kunde standort beschreibung libell nom nombre comment comments ";
constexpr std::string_view as_titles =
    " asn as asnumber asnum asno asnr asnummer numroas originas originasn bgpas bgpasn autnum"
    " autonomoussystem autonomoussystemnumber ";
constexpr std::string_view local_titles =
    " local islocal internal isinternal inside own ours home lokal intern interne ";

/// Its place among the titles, or npos.
std::size_t rank_among(std::string_view titles, std::string_view cell) {
  return titles.find(" " + letters_and_digits(cell.substr(0, cell.find_first_of("(["))) + " ");
}

bool is_known_title(std::string_view cell) {
  return std::ranges::any_of(
      std::array{prefix_titles, length_titles, label_titles, as_titles, local_titles},
      [&](std::string_view titles) { return rank_among(titles, cell) != std::string_view::npos; });
}

bool holds_prefix(const Cells& cells) { return std::ranges::any_of(cells, resembles_prefix); }

bool starts_with_prefix(std::string_view line) {
  constexpr std::string_view ends = " \t,;|\"";
  line.remove_prefix(std::min(line.find_first_not_of(ends), line.size()));
  return resembles_prefix(line.substr(0, line.find_first_of(ends)));
}

// Such as l92.0.2.0/24, which is no title.
bool is_mistyped_prefix(std::string_view cell) {
  const std::size_t slash = cell.find('/');
  return slash != std::string_view::npos && is_prefix_length(cell.substr(slash)) &&
         std::ranges::count_if(cell, [](char c) { return c == '.' || c == ':'; }) >= 2 &&
         cell.find(' ') == std::string_view::npos;
}

// As in "N° AS" or "Customer ASN", but for a neighbour's.
bool mentions_as(std::string title) {
  std::ranges::replace_if(title, [](unsigned char c) { return std::isalnum(c) == 0; }, ' ');
  const std::vector<std::string> words = split(title, ' ');
  const auto has = [&](std::string_view word) {
    return std::ranges::count(words, word, letters_and_digits) != 0;
  };
  return (has("as") || has("asn") || has("origin")) && !has("peer") && !has("upstream");
}

std::size_t filled_cells(const Cells& cells) {
  return cells.size() - static_cast<std::size_t>(std::ranges::count(cells, ""));
}

bool fits_pmacct(const Cells& cells) {
  const std::size_t size = cells.size();
  if (size > 4 || !resembles_prefix(cells.back())) return false;
  return size == 1 || cells[size - 2].empty() || resembles_as(cells[size - 2]);
}

/// How many of a column's cells are of each kind.
struct ColumnContents {
  std::size_t filled = 0;
  std::size_t addresses = 0;  ///< with or without a length
  std::size_t prefixes = 0;   ///< with one
  std::size_t ipv6 = 0;       ///< of the addresses
  std::size_t lengths = 0;
  std::size_t numbers = 0;  ///< that could be of an AS
  std::size_t spelled_as = 0;
  std::size_t answers = 0;
  std::size_t blanks = 0;  ///< such as a dash

  void add(const std::string& cell) {
    if (cell.empty()) return;
    const auto count = [](std::size_t& kind, bool is_one) { kind += is_one ? 1 : 0; };
    const bool is_length = is_prefix_length(cell);
    const bool is_address = !is_length && resembles_prefix(cell);
    ++filled;
    count(lengths, is_length);
    count(addresses, is_address);
    count(prefixes, is_address && has_prefix_length(cell));
    count(ipv6, is_address && cell.find(':') != std::string::npos);
    count(numbers, resembles_as(cell));
    count(spelled_as, resembles_as(cell) && (cell[0] == 'A' || cell[0] == 'a'));
    count(answers, yes_or_no(cell).has_value());
    count(blanks, says_nothing(cell));
  }

  /// A few cells may be mistyped. They are refused later, with their lines.
  bool mostly(std::size_t ColumnContents::* kind) const {
    return filled != 0 && 2 * (this->*kind) >= filled;
  }
  bool is_text() const {
    return filled != 0 && !mostly(&ColumnContents::numbers) &&
           !mostly(&ColumnContents::addresses) && !mostly(&ColumnContents::lengths) &&
           answers != filled;
  }
};

class LayoutFinder {
 public:
  explicit LayoutFinder(std::span<const std::string> lines) : lines_(lines) {}

  std::optional<PrefixLayout> find() {
    choose_separator();
    if (rows_.empty()) return std::nullopt;
    if (layout_.separator == '\t' && is_aligned_with_tabs()) {
      layout_.padded = true;
      rows_ = rows_of(layout_);
    }
    count_contents();
    layout_.prefix = fullest_in_prefixes();
    find_header();
    if (layout_.header.empty() && is_of_pmacct()) {
      layout_.of_pmacct = true;
      return layout_;
    }
    if (!layout_.header.empty()) take_named_columns();
    find_length();
    find_other_version();
    if (layout_.header.empty()) guess_as_and_local();
    guess_the_rest();
    return layout_;
  }

 private:
  /// The lines that have a prefix.
  std::vector<Cells> rows_of(const PrefixLayout& layout) const {
    std::vector<Cells> rows;
    Cells cells;
    for (const std::string& line : lines_) {
      if (is_remark_line(line)) continue;
      layout.split(line, cells);
      if (holds_prefix(cells)) rows.push_back(cells);
    }
    return rows;
  }

  void choose_separator() {
    for (const char separator : {',', '\t', ';', '|', ' '}) {
      PrefixLayout trial;
      trial.separator = separator;
      trial.padded = separator == ' ';
      std::vector<Cells> rows = rows_of(trial);
      // Spaces must do much better, as they also find a prefix in a title or a broken line.
      const bool has_columns =
          std::ranges::any_of(rows_, [](const Cells& row) { return row.size() > 1; });
      if (rows.size() <= rows_.size() * (separator == ' ' && has_columns ? 2 : 1)) continue;
      rows_ = std::move(rows);
      layout_ = trial;
    }
  }

  bool is_aligned_with_tabs() const {
    const Cells& first = rows_.front();
    const auto as_full = [&](const Cells& row) { return filled_cells(row) == filled_cells(first); };
    const auto as_wide = [&](const Cells& row) { return row.size() == first.size(); };
    return std::ranges::all_of(rows_, as_full) && !std::ranges::all_of(rows_, as_wide);
  }

  void count_contents() {
    for (const Cells& row : rows_) {
      if (row.size() > columns_.size()) columns_.resize(row.size());
      for (std::size_t i = 0; i < row.size(); ++i) columns_[i].add(row[i]);
    }
  }

  std::size_t fullest_in_prefixes() const {
    const auto score = [](const ColumnContents& each) { return each.prefixes + each.addresses; };
    return static_cast<std::size_t>(std::ranges::max_element(columns_, {}, score) -
                                    columns_.begin());
  }

  // The line above the rows that has the most known titles. It may start with #.
  void find_header() {
    std::optional<std::size_t> first_with_prefix;
    std::ptrdiff_t most_titles = 1;
    Cells cells;
    for (std::size_t i = 0; i < lines_.size(); ++i) {
      const bool remark = is_remark_line(lines_[i]);
      if (remark && !lines_[i].starts_with('#')) continue;
      layout_.split(std::string_view(lines_[i]).substr(remark ? 1 : 0), cells);
      const std::string above = layout_.prefix < cells.size() ? cells[layout_.prefix] : "";
      if (!remark &&
          (holds_prefix(cells) || starts_with_prefix(lines_[i]) || is_mistyped_prefix(above))) {
        if (!first_with_prefix) first_with_prefix = i;
        if (resembles_prefix(above)) break;
      } else if (const auto titles = std::ranges::count_if(cells, is_known_title);
                 titles >= most_titles && could_be_header(cells, above, remark)) {
        most_titles = titles;
        layout_.header = cells;
        layout_.first_row = i + 1;
      }
    }
    if (layout_.header.empty()) layout_.first_row = first_with_prefix.value_or(0);
  }

  // A title or a remark may have such a word as "network" too.
  bool could_be_header(const Cells& cells, const std::string& above_prefixes, bool remark) const {
    const std::size_t filled = filled_cells(cells);
    const auto is_wider = [&](const Cells& row) { return filled_cells(row) > filled; };
    const auto titles = static_cast<std::size_t>(std::ranges::count_if(cells, is_known_title));
    if (remark) return is_known_title(above_prefixes) && titles >= 2 && 2 * titles > filled;
    return titles >= 2 || (filled >= 2 && !std::ranges::all_of(rows_, is_wider));
  }

  bool is_of_pmacct() const {
    const auto fitting = std::ranges::count_if(rows_, fits_pmacct);
    const auto goes_on_after_prefix = [](const Cells& row) {
      return row.size() > 1 && resembles_prefix(row.front()) && has_prefix_length(row.front());
    };
    return layout_.separator == ',' && 2 * fitting >= std::ssize(rows_) &&
           std::ranges::none_of(rows_, goes_on_after_prefix);
  }

  bool is_free(std::size_t column) const {
    return column < columns_.size() && column != layout_.prefix && column != layout_.length &&
           column != layout_.label && column != layout_.asn && column != layout_.local &&
           column != layout_.other_version;
  }

  template <class Fits>
  std::size_t column_named(std::string_view titles, Fits fits) const {
    std::size_t best = no_column;
    std::size_t best_rank = std::string_view::npos;
    for (std::size_t i = 0; i < layout_.header.size(); ++i) {
      const std::size_t rank = rank_among(titles, layout_.header[i]);
      if (rank >= best_rank || !is_free(i) || !fits(columns_[i])) continue;
      best = i;
      best_rank = rank;
    }
    return best;
  }

  template <class Fits>
  std::vector<std::size_t> free_columns_that(Fits fits) const {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (is_free(i) && fits(columns_[i])) found.push_back(i);
    }
    return found;
  }

  std::vector<std::size_t> free_columns(std::size_t ColumnContents::* kind) const {
    return free_columns_that([&](const ColumnContents& column) { return column.mostly(kind); });
  }

  // Where spaces part the cells, a number in a few rows is a word of their labels.
  std::vector<std::size_t> columns_of_numbers() const {
    return free_columns_that([&](const ColumnContents& column) {
      return column.mostly(&ColumnContents::numbers) &&
             (layout_.separator != ' ' || &column == &columns_[layout_.prefix] + 1 ||
              2 * column.filled > rows_.size());
    });
  }

  void take_named_columns() {
    columns_.resize(std::max(columns_.size(), layout_.header.size()));
    const auto any = [](const ColumnContents& /*column*/) { return true; };
    const std::size_t fullest = std::exchange(layout_.prefix, no_column);
    // "Network" may be a column of names, or of addresses beside one of whole prefixes.
    const std::size_t named = column_named(prefix_titles, [&](const ColumnContents& column) {
      return column.mostly(&ColumnContents::addresses) &&
             (column.prefixes != 0 || columns_[fullest].prefixes == 0);
    });
    prefix_is_named_ = named != no_column;
    layout_.prefix = prefix_is_named_ ? named : fullest;
    layout_.length = column_named(length_titles, [](const ColumnContents& column) {
      return column.mostly(&ColumnContents::lengths) || column.mostly(&ColumnContents::addresses);
    });
    layout_.asn = column_named(as_titles, any);
    layout_.local = column_named(local_titles, any);
    layout_.label = column_named(label_titles, any);
    pass_over_empty_label();
  }

  // An export of an address manager has all its columns, whichever are in use.
  void pass_over_empty_label() {
    if (layout_.label == no_column || columns_[layout_.label].filled != 0 ||
        rank_among(label_titles, layout_.header[layout_.label]) == 0) {
      return;
    }
    const std::size_t filled =
        column_named(label_titles, [](const ColumnContents& column) { return column.filled != 0; });
    if (filled == no_column) return;
    layout_.label = no_column;
    guess(layout_.label, "label", {filled});
  }

  // Or else they are other small numbers beside hosts, such as VLANs.
  bool makes_networks(std::size_t lengths) const {
    const auto is_network = [&](const Cells& row) {
      try {
        return lengths < row.size() &&
               !read_prefix_cell(row[layout_.prefix], row[lengths]).has_host_bits;
      } catch (const UsageError&) {
        return false;
      }
    };
    return !columns_[lengths].mostly(&ColumnContents::numbers) ||
           2 * std::ranges::count_if(rows_, is_network) > std::ssize(rows_);
  }

  void find_length() {
    const std::size_t next = layout_.prefix + 1;
    if (layout_.length != no_column || columns_[layout_.prefix].prefixes != 0 || !is_free(next)) {
      return;
    }
    if (columns_[next].mostly(&ColumnContents::lengths)) {
      if (prefix_is_named_ && !makes_networks(next)) return;
      layout_.length = next;
      if (layout_.header.empty()) layout_.as_list = AsList::origins;
    } else if (columns_[next].mostly(&ColumnContents::addresses) && !prefix_is_named_) {
      throw UsageError(
          "it has two addresses in a row and no prefix length; write ranges as prefixes such as "
          "192.0.2.0/24, or title a column of hosts 'prefix' in a first line");
    }
  }

  // An address plan often has a network's IPv4 and IPv6 prefix side by side.
  void find_other_version() {
    const ColumnContents& first = columns_[layout_.prefix];
    if (first.ipv6 != 0 && first.ipv6 != first.addresses) return;
    const auto others = free_columns_that([&](const ColumnContents& column) {
      return column.prefixes != 0 && column.ipv6 == (first.ipv6 == 0 ? column.addresses : 0) &&
             2 * column.prefixes >= column.filled - column.blanks;
    });
    if (!others.empty()) layout_.other_version = others.front();
  }

  std::vector<std::size_t> columns_of_yes_and_no() const {
    return free_columns_that([](const ColumnContents& column) {
      return column.filled != 0 && column.answers == column.filled &&
             !column.mostly(&ColumnContents::numbers);
    });
  }

  bool has_usual_order(const std::vector<std::size_t>& numbers) const {
    if (layout_.prefix != 0 || !is_free(1)) return false;
    const bool leaves_as_empty = is_free(2) && columns_[2].filled == 0 && is_free(3) &&
                                 columns_[3].filled != 0 &&
                                 columns_[3].answers == columns_[3].filled;
    return leaves_as_empty || std::ranges::count(numbers, 2) != 0;
  }

  void guess_as_and_local() {
    const auto answers = columns_of_yes_and_no();
    if (answers.size() == 1) layout_.local = answers.front();
    const auto numbers = columns_of_numbers();
    if (has_usual_order(numbers)) {
      layout_.label = 1;
      layout_.asn = 2;
      if (is_free(3) && columns_[3].mostly(&ColumnContents::answers)) layout_.local = 3;
    } else if (numbers.size() == 1) {
      layout_.asn = numbers.front();
    } else if (!numbers.empty() && free_columns(&ColumnContents::spelled_as).empty()) {
      throw UsageError(
          "it has no header, and several columns could be the AS; add a first line with titles "
          "such as prefix, label and asn");
    }
  }

  void guess(std::size_t& role, std::string_view title, const std::vector<std::size_t>& columns) {
    if (role != no_column || columns.empty()) return;
    role = columns.front();
    if (layout_.header.empty()) return;
    layout_.notes.push_back(
        fmt::format("no column has the title {}, so column {} is read as that", title, role + 1));
  }

  void guess_the_rest() {
    const auto numbers = columns_of_numbers();
    for (const std::size_t i : numbers) {
      if (i < layout_.header.size() && mentions_as(layout_.header[i]))
        guess(layout_.asn, "asn", {i});
    }
    guess(layout_.asn, "asn", free_columns(&ColumnContents::spelled_as));
    guess(layout_.label, "label",
          free_columns_that([](const ColumnContents& column) { return column.is_text(); }));
    if (layout_.asn == no_column && !numbers.empty()) {
      layout_.notes.push_back(
          fmt::format("the numbers in column {} are not read; title it asn if they are AS numbers",
                      numbers.front() + 1));
    }
    if (const auto answers = columns_of_yes_and_no();
        layout_.local == no_column && !answers.empty()) {
      layout_.notes.push_back(
          fmt::format("column {} is not read; title it local if it says which prefixes are yours",
                      answers.front() + 1));
    }
    layout_.width = layout_.header.size();
    for (std::size_t i = layout_.width; i < columns_.size(); ++i) {
      const bool usual = 2 * columns_[i].filled > rows_.size() && layout_.separator != ' ';
      if (!is_free(i) || (usual && layout_.header.empty())) layout_.width = i + 1;
    }
  }

  std::span<const std::string> lines_;
  PrefixLayout layout_;
  std::vector<Cells> rows_;
  std::vector<ColumnContents> columns_;
  bool prefix_is_named_ = false;
};

}  // namespace

bool PrefixLayout::split(std::string_view text, Cells& cells) const {
  std::string spaced;
  if (separator == ' ') {
    spaced = text.substr(0, std::min(text.find(" # "), text.find("\t# ")));
    std::ranges::replace(spaced, '\t', ' ');
    text = spaced;
  }
  const bool closed = CellSplitter(separator, cells).take(text);
  for (std::string& cell : cells) clean_cell(cell);
  if (padded) std::erase(cells, "");
  return closed;
}

// As pmacct, RIPE's dumps and most other tools write them, and Markdown's fence around a copy.
bool is_remark_line(std::string_view line) {
  line = trimmed(line);
  return line.starts_with('#') || line.starts_with('!') || line.starts_with('%') ||
         line.starts_with("//") || line.starts_with("```");
}

std::optional<PrefixLayout> find_prefix_layout(std::span<const std::string> lines) {
  return LayoutFinder(lines).find();
}

}  // namespace flowtab
