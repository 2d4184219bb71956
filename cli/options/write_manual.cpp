// A build tool: writes the man page, the manual's tables or the bash completion from the option
// table.

#include <fmt/format.h>

#include <algorithm>
#include <string>

#include "cli/options/option_table.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

std::string roff(std::string_view text) {
  std::string result;
  for (const char c : text) result += c == '-' ? std::string("\\-") : std::string(1, c);
  return result;
}

std::string commands_of(const Option& option) {
  std::vector<std::string_view> names;
  for (const auto& command : command_specs()) {
    if ((option.commands & command.bit) != 0) names.push_back(command.name);
  }
  return fmt::format("{}", fmt::join(names, ", "));
}

void write_tables(Settings& defaults) {
  for (const auto& [title, bound_to] : option_topics()) {
    fmt::print("### {}\n\n| Option | Meaning | Default | For |\n|---|---|---|---|\n", title);
    for (const Option& option : bound_to(defaults)) {
      const Binding& binding = option.binding;
      fmt::print("| `--{}{}{}` | {}{}{} | {} | {} |\n", option.name,
                 binding.value.empty() ? "" : " ", fmt::join(split(binding.value, '|'), "\\|"),
                 option.help, binding.repeats ? " May be repeated." : "",
                 option.manual.empty() ? "" : fmt::format(" [More]({})", option.manual),
                 binding.initial, commands_of(option));
    }
    fmt::print("\n");
  }
}

void write_man_page(Settings& defaults) {
  fmt::print(
      ".TH FLOWTAB 1 \"\" \"flowtab {}\"\n.SH NAME\nflowtab \\- meter network flows, live or from "
      "captures\n.SH COMMANDS\n",
      FLOWTAB_VERSION);
  for (const auto& command : command_specs()) {
    fmt::print(".TP\n\\fBflowtab {}\\fR [OPTION]... {}\n{}\n", command.name, roff(command.usage),
               roff(command.summary));
  }
  fmt::print(".SH OPTIONS\n");
  for (const Option& option : options_for(defaults)) {
    fmt::print(".TP\n\\fB\\-\\-{}\\fR \\fI{}\\fR\n{}\nFor {}.\n", roff(option.name),
               roff(option.binding.value), roff(option.description()), commands_of(option));
  }
  fmt::print(R"(.SH EXIT STATUS
0 when done, 1 on failure, 2 for wrong usage,
and 3 when the input was damaged and all before the damage is in the output.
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

void write_completion(Settings& defaults) {
  fmt::print(
      "# bash completion for flowtab\n_flowtab() {{\n  local word=${{COMP_WORDS[COMP_CWORD]}} "
      "words=\n"
      "  case ${{COMP_WORDS[COMP_CWORD-1]}} in\n    --iface) words=$(ls /sys/class/net) ;;\n"
      "    --pci) words=$(ls /sys/bus/pci/devices) ;;\n");
  for (const Option& option : options_for(defaults)) {
    std::string words(option.binding.value);
    std::ranges::replace(words, '|', ' ');
    if (words != option.binding.value) fmt::print("    --{}) words='{}' ;;\n", option.name, words);
  }
  fmt::print("  esac\n  if [[ $word == -* ]]; then\n    case ${{COMP_WORDS[1]}} in\n");
  std::vector<std::string_view> names;
  for (const auto& command : command_specs()) {
    names.push_back(command.name);
    std::string flags = "--help";
    for (const Option& option : options_for(defaults, command.bit)) {
      flags += fmt::format(" --{}", option.name);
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
}  // namespace flowtab

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): an abort fails the build
  const std::string_view what = argc == 2 ? argv[1] : "";
  flowtab::Settings defaults;
  if (what == "man") flowtab::write_man_page(defaults);
  if (what == "tables") flowtab::write_tables(defaults);
  if (what == "completion") flowtab::write_completion(defaults);
}
