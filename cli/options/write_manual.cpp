// A build tool: writes the man page or the bash completion from the option table.

#include <fmt/format.h>

#include <algorithm>
#include <string>

#include "cli/options/option_table.hpp"

namespace {

using flowtab::command_specs;
using flowtab::option_specs;

std::string roff(std::string_view text) {
  std::string result;
  for (const char c : text) result += c == '-' ? std::string("\\-") : std::string(1, c);
  return result;
}

void write_man_page() {
  fmt::print(
      ".TH FLOWTAB 1 \"\" \"flowtab {}\"\n.SH NAME\nflowtab \\- meter network flows, live or from "
      "captures\n.SH COMMANDS\n",
      FLOWTAB_VERSION);
  for (const auto& command : command_specs()) {
    fmt::print(".TP\n\\fBflowtab {}\\fR [OPTION]... {}\n{}\n", command.name, roff(command.usage),
               roff(command.summary));
  }
  fmt::print(".SH OPTIONS\n");
  for (const auto& option : option_specs()) {
    std::vector<std::string_view> users;
    for (const auto& command : command_specs()) {
      if ((option.commands & command.bit) != 0) users.push_back(command.name);
    }
    fmt::print(".TP\n\\fB\\-\\-{}\\fR \\fI{}\\fR\n{}{}\nFor {}.\n", roff(option.name),
               roff(option.value), roff(option.help), option.repeats ? " May be repeated." : "",
               fmt::join(users, ", "));
  }
  fmt::print(R"(.SH EXIT STATUS
0 when done, 1 on failure, 2 for wrong usage, and 3 when the input was damaged and all before the damage is in the output.
.SH FILES
.TP
.I /etc/flowtab/flowtab.toml
The config file of flowtab.service. Its keys are the options' names.
.SH SEE ALSO
.BR pcap\-filter (7),
.BR "flowtab\-setup \-\-help" ,
and the manual in
.IR /usr/share/doc/flowtab .
)");
}

void write_completion() {
  fmt::print(
      "# bash completion for flowtab\n_flowtab() {{\n  local word=${{COMP_WORDS[COMP_CWORD]}} "
      "words=\n"
      "  case ${{COMP_WORDS[COMP_CWORD-1]}} in\n    --iface) words=$(ls /sys/class/net) ;;\n"
      "    --pci) words=$(ls /sys/bus/pci/devices) ;;\n");
  for (const auto& option : option_specs()) {
    std::string words(option.value);
    std::ranges::replace(words, '|', ' ');
    if (words != option.value) fmt::print("    --{}) words='{}' ;;\n", option.name, words);
  }
  fmt::print("  esac\n  if [[ $word == -* ]]; then\n    case ${{COMP_WORDS[1]}} in\n");
  std::vector<std::string_view> names;
  for (const auto& command : command_specs()) {
    names.push_back(command.name);
    std::string flags = "--help";
    for (const auto& option : option_specs()) {
      if ((option.commands & command.bit) != 0) flags += fmt::format(" --{}", option.name);
    }
    fmt::print("      {}) words='{}' ;;\n", command.name, flags);
  }
  fmt::print(
      "    esac\n  fi\n  ((COMP_CWORD > 1)) || words='{} --help --version'\n"
      "  mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$word\")\n}}\n"
      "complete -o default -F _flowtab flowtab\n",
      fmt::join(names, " "));
}

}  // namespace

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): an abort fails the build
  if (argc == 2 && std::string_view(argv[1]) == "man") {
    write_man_page();
  } else {
    write_completion();
  }
}
