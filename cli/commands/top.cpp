#include <fmt/core.h>
#include <sys/ioctl.h>
#include <termios.h>

#include <nlohmann/json.hpp>
#include <sstream>
#include <thread>

#include "cli/commands/commands.hpp"
#include "cli/summary.hpp"
#include "monitor/status_socket.hpp"
#include "monitor/status_tables.hpp"
#include "support/descriptor.hpp"
#include "support/stop.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Json = nlohmann::ordered_json;

/// Takes over the terminal, and gives it back as it was.
class Screen {
 public:
  Screen() : has_keyboard_(tcgetattr(STDIN_FILENO, &saved_) == 0) {
    termios keys = saved_;
    keys.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
    keys.c_cc[VSUSP] = _POSIX_VDISABLE;  // a suspended view would leave the terminal like this
    if (has_keyboard_) tcsetattr(STDIN_FILENO, TCSANOW, &keys);
    put("\033[?1049h\033[?25l");
  }
  ~Screen() {
    put("\033[?25h\033[?1049l");
    if (has_keyboard_) tcsetattr(STDIN_FILENO, TCSANOW, &saved_);
  }

  /// Cut to the size of the window.
  static void draw(const std::string& text) {
    winsize size{};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row == 0) size = {24, 80, 0, 0};
    std::string frame = "\033[H";
    std::istringstream lines(text);
    std::string line;
    for (unsigned row = 0; row < size.ws_row && std::getline(lines, line); ++row) {
      frame.append(row == 0 ? "" : "\n")
          .append("\033[2K")
          .append(cut_to_columns(line, size.ws_col));
    }
    put(frame + "\033[J");
  }

  /// False when the user has asked to leave.
  bool wait(std::chrono::nanoseconds time) const {
    for (const auto end = SteadyClock::now() + time;
         SteadyClock::now() < end && !stop_requested();) {
      pollfd keyboard{has_keyboard_ ? STDIN_FILENO : -1, POLLIN, 0};
      char key = 0;
      if (poll(&keyboard, 1, 20) > 0 && (read(STDIN_FILENO, &key, 1) != 1 || key == 'q')) {
        return false;
      }
    }
    return !stop_requested();
  }

 private:
  static void put(const std::string& text) {
    std::fputs(text.c_str(), stdout);
    std::fflush(stdout);
  }

  termios saved_{};
  bool has_keyboard_;
};

std::string directions_line(const Json& now) {
  if (!now.contains("directions")) return "";
  std::string line;
  for (const auto& [name, traffic] : now["directions"].items()) {
    const bool is_main = name == "in" || name == "out";
    if (!is_main && traffic["packets"] == 0) continue;
    line += fmt::format("{} {}bit/s", line.empty() ? "In" : ", " + name,
                        with_si_prefix(traffic["bits_per_second"].get<double>()));
    if (is_main) line += fmt::format(" ({}B)", with_si_prefix(traffic["bytes"].get<double>()));
  }
  return line + "\n";
}

std::string left_out_text(const Json& now) {
  if (!now.contains("where")) return "";
  return fmt::format(" ({} left out)", cell_text(now["where"]["left_out_records"]));
}

std::string entropy_line(const Json& now) {
  if (!now.contains("entropy")) return "Entropy of new flows: too few so far\n";
  const Json& gauge = now["entropy"];
  return fmt::format("Entropy of new flows: at most {:.1f} bits; a 2-universal hash needs {:.1f}\n",
                     gauge["upper_bound_bits"].get<double>(), gauge["required_bits"].get<double>());
}

// A probe of an earlier release gives none.
std::string flood_details(const Json& flood) {
  if (!flood.contains("vector")) return "";
  std::string text = ": " + flood.value("vector", "");
  if (flood["vector"] == "reflection" && flood["source_port"].is_number()) {
    text += " from port " + flood["source_port"].dump();
  }
  if (!flood["sources"].empty()) text += ", led by " + flood["sources"][0].value("address", "");
  return text;
}

std::string reload_lines(const Json& now) {
  const Json reload = now.value("reload", Json::object());
  std::string lines;
  for (const Json& fault : reload.value("faults", Json::array())) {
    lines += printable("RELOAD: " + cell_text(fault)) + "\n";
  }
  std::string names;
  for (const Json& name : reload.value("needs_restart", Json::array())) {
    names += (names.empty() ? "" : ", ") + cell_text(name);
  }
  return lines + (names.empty() ? "" : printable("RESTART to take up: " + names) + "\n");
}

std::string alert_lines(const Json& now) {
  std::string lines;
  for (const Json& alert : now.value("alerts", Json::array())) {
    if (!alert["end"].is_null() || std::ranges::count(lines, '\n') == 3) continue;
    const std::string what = alert.contains("source")
                                 ? "scan by " + alert.value("source", "")
                                 : "flood to " + alert.value("target", "") + flood_details(alert);
    lines += printable("ALERT: " + what) + "\n";
  }
  return lines;
}

/// Only a few alerts, labels and names are shown, to leave room for the flows.
std::string render(const Json& before, const Json& now) {
  const Json& packets = now["packets"];
  Section names = names_section(now);
  names.rows.resize(std::min<std::size_t>(names.rows.size(), 1 + 5));
  return fmt::format("flowtab top: up {:.0f} s, {}; q quits\n", now["seconds"].get<double>(),
                     cell_text(now["hash"])) +
         fmt::format("{} packets ({} non-IP, {} malformed, {} filtered), {} records{}\n",
                     cell_text(packets["total"]), cell_text(packets["non_ip"]),
                     cell_text(packets["malformed"]), cell_text(packets["filtered"]),
                     cell_text(now["flows"]["records"]), left_out_text(now)) +
         directions_line(now) + entropy_line(now) + reload_lines(now) + alert_lines(now) +
         terminal_table(cores_section(now, before)) + terminal_table(ports_section(now)) +
         terminal_table(outputs_section(now)) + terminal_table(labels_section(now, true, 5)) +
         terminal_table(names) + terminal_table(flows_section(now, true), true);
}

Json read_probe(const std::string& path) {
  Json status = Json::parse(read_status_socket(path), nullptr, false);
  if (!status.contains("cores") || !status.contains("ports")) {
    throw Failure(fmt::format("what listens at '{}' is no flowtab probe; check --socket", path));
  }
  return status;
}

}  // namespace

Exit top_command(const Settings& settings) {
  if (!settings.operands.empty()) {
    throw UsageError("top takes only options; name a probe with --socket PATH");
  }
  const std::string path = settings.socket.empty() ? find_status_socket() : settings.socket;
  Json before = read_probe(path);
  if (settings.once || isatty(STDOUT_FILENO) == 0) {
    std::this_thread::sleep_for(settings.interval);
    const Json now = read_probe(path);
    write_to_stdout(render(before, now));
    return Exit::done;
  }
  stop_on_signals();
  const Screen screen;
  Screen::draw(render(before, before));
  while (screen.wait(settings.interval)) {
    Json now = read_probe(path);
    Screen::draw(render(before, now));
    before = std::move(now);
  }
  return Exit::done;
}

}  // namespace flowtab
