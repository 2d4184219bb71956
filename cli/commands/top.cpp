#include <fmt/core.h>
#include <sys/ioctl.h>
#include <termios.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "cli/commands/commands.hpp"
#include "cli/summary.hpp"
#include "monitor/status_socket.hpp"
#include "monitor/status_text.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

using Json = nlohmann::ordered_json;
using namespace std::chrono_literals;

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
      frame += (row == 0 ? "" : "\n") + ("\033[2K" + line.substr(0, size.ws_col));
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

/// Two readings of the probe, and the rates between them.
class View {
 public:
  View(const Json& before, const Json& now) : before_(before), now_(now) {}

  std::string render() const {
    const Json& packets = now_["packets"];
    return fmt::format("flowtab top: up {:.0f} s, {}; q quits\n", now_["seconds"].get<double>(),
                       now_["hash"].get<std::string>()) +
           fmt::format("{} packets ({} non-IP, {} malformed, {} filtered), {} records\n",
                       count(packets["total"]), count(packets["non_ip"]),
                       count(packets["malformed"]), count(packets["filtered"]),
                       count(now_["flows"]["records"])) +
           entropy() + alerts() + "\n" + cores() + "\n" + ports() + outputs() + names() +
           "\nLargest live flows\n" + flows();
  }

 private:
  static std::string count(const Json& number) {
    return number.is_null() ? "unknown" : grouped(number.get<std::uint64_t>());
  }
  static std::string percent(double share) { return fmt::format("{:.1f}%", 100 * share); }

  double rate(const std::string& path) const {
    const Json::json_pointer pointer(path);
    const double seconds = now_["seconds"].get<double>() - before_["seconds"].get<double>();
    return seconds > 0
               ? std::max(0.0, now_[pointer].get<double>() - before_.value(pointer, 0.0)) / seconds
               : 0;
  }

  std::string entropy() const {
    if (!now_.contains("entropy")) return "Entropy of new flows: too few so far\n";
    const Json& gauge = now_["entropy"];
    return fmt::format(
        "Entropy of new flows: at most {:.1f} bits; a 2-universal hash needs {:.1f}\n",
        gauge["upper_bound_bits"].get<double>(), gauge["required_bits"].get<double>());
  }

  std::string alerts() const {
    std::string lines;
    for (const Json& alert : now_.value("alerts", Json::array())) {
      if (!alert["end"].is_null() || std::ranges::count(lines, '\n') == 3) continue;
      lines +=
          printable(fmt::format("ALERT: {} {}", alert.contains("source") ? "scan by" : "flood to",
                                alert.value("source", alert.value("target", "")))) +
          "\n";
    }
    return lines;
  }

  std::string cores() const {
    TextTable table("rrrrrrrrr");
    table.row({"core", "pps", "bit/s", "busy", "flows", "full", "max load", "evicted", "Bloom"});
    for (std::size_t i = 0; i < now_["cores"].size(); ++i) {
      const std::string path = fmt::format("/cores/{}/", i);
      const Json& core = now_["cores"][i];
      const Json& flows = core["table"];
      table.row({std::to_string(i), with_si_prefix(rate(path + "packets")),
                 with_si_prefix(8 * rate(path + "bytes")),
                 percent(std::min(1.0, rate(path + "bursts/busy_ns") / 1e9)), count(flows["flows"]),
                 percent(flows["flows"].get<double>() / flows["capacity"].get<double>()),
                 count(flows["max_load"]),
                 grouped(flows["evictions"].get<std::uint64_t>() +
                         flows["turned_away"].get<std::uint64_t>()),
                 percent(core["bloom"]["fill"].get<double>())});
    }
    return table.render();
  }

  std::string ports() const {
    TextTable table("llrrr");
    table.row({"port", "link", "received", "dropped", "bad"});
    for (const Json& port : now_["ports"]) {
      table.row({printable(port["name"].get<std::string>()),
                 port.value("link_up", Json()) == false ? "DOWN" : "up", count(port["packets"]),
                 count(port["missed"]), count(port["errors"])});
    }
    return table.render();
  }

  std::string outputs() const {
    TextTable table("llrrrr");
    table.row({"output", "state", "sent", "queued", "merged", "lost"});
    for (const Json& output : now_["outputs"]) {
      table.row({printable(output["name"].get<std::string>()),
                 output["up"].get<bool>() ? "up" : "DOWN", count(output["sent_records"]),
                 count(output["queued_records"]), count(output.value("merged_records", Json(0))),
                 count(output["lost_records"])});
    }
    return now_["outputs"].empty() ? "" : "\n" + table.render();
  }

  std::string names() const {
    if (!now_.contains("names")) return "";
    TextTable table("rl");
    table.row({"flows", "server name"});
    const Json& top = now_["names"]["top"];
    for (std::size_t i = 0; i < std::min<std::size_t>(top.size(), 5); ++i) {
      table.row({count(top[i]["flows"]), printable(top[i]["server_name"].get<std::string>())});
    }
    return "\n" + table.render();
  }

  std::string flows() const {
    TextTable table = flow_table();
    for (const Json& flow : now_["top_flows"]) {
      table.row(flow_row(flow["src_ip"], flow["src_port"], flow["dst_ip"], flow["dst_port"],
                         flow["proto"], flow["packets"], flow["bytes"]));
    }
    return table.render();
  }

  const Json& before_;
  const Json& now_;
};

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
    write_to_stdout(View(before, now).render());
    return Exit::done;
  }
  stop_on_signals();
  const Screen screen;
  Screen::draw(View(before, before).render());
  while (screen.wait(settings.interval)) {
    Json now = read_probe(path);
    Screen::draw(View(before, now).render());
    before = std::move(now);
  }
  return Exit::done;
}

}  // namespace flowtab
