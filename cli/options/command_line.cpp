#include "cli/options/command_line.hpp"

#include <fmt/core.h>

#include <set>

#include "cli/options/config_file.hpp"
#include "cli/options/values.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

const OptionSpec& option_for(const CommandSpec& command, const std::string& flag) {
  const OptionSpec* option =
      flag.starts_with("--") ? find_option(flag.substr(2), command.bit) : nullptr;
  if (option != nullptr) return *option;
  std::vector<std::string> flags;
  for (const OptionSpec& spec : option_specs()) {
    if ((spec.commands & command.bit) != 0) flags.push_back(fmt::format("--{}", spec.name));
  }
  throw UsageError(
      fmt::format("{} has no option {}{}", command.name, flag,
                  suggestion(flag, flags, fmt::format("; see 'flowtab {} --help'", command.name))));
}

bool names_a_port(std::string_view name) {
  return name == "pci" || name == "iface" || name == "vdev";
}

// An option on the command line replaces the file's, and any port there replaces all the file's.
void apply_config(const CommandSpec& command, const std::set<std::string_view>& given,
                  Settings& settings) {
  const Config config = read_config(settings.config);
  const bool has_ports = std::ranges::any_of(given, names_a_port);
  for (const auto& [option, value] : config.entries) {
    const bool replaced = given.contains(option->name) || (has_ports && names_a_port(option->name));
    if (!replaced && (option->commands & command.bit) != 0) option->apply(settings, value);
  }
  if (settings.capture.eal_args.empty()) settings.capture.eal_args = config.eal_args;
}

}  // namespace

Settings parse_arguments(const CommandSpec& command, std::span<const std::string> args) {
  Settings settings;
  std::set<std::string_view> given;
  for (auto arg = args.begin(); arg != args.end(); ++arg) {
    if (*arg == "--") {
      auto& rest = command.bit == in_run ? settings.capture.eal_args : settings.operands;
      rest.insert(rest.end(), arg + 1, args.end());
      break;
    }
    if (*arg == "-" || !arg->starts_with('-')) {
      settings.operands.push_back(*arg);
      continue;
    }
    const std::size_t equals = arg->find('=');
    const std::string flag = arg->substr(0, equals);
    const OptionSpec& option = option_for(command, flag);
    std::string value;
    if (equals != std::string::npos) {
      if (option.value.empty()) {
        throw UsageError(fmt::format("{} takes no value; leave it out", flag));
      }
      value = arg->substr(equals + 1);
    } else if (!option.value.empty()) {
      ++arg;
      if (arg == args.end() || arg->starts_with("--")) {
        throw UsageError(fmt::format("{0} needs a value; give {0} {1}", flag, option.value));
      }
      value = *arg;
    }
    try {
      option.apply(settings, value);
    } catch (const UsageError& error) {
      throw UsageError(flag + ": " + error.what());
    }
    given.insert(option.name);
  }
  if (!settings.config.empty()) apply_config(command, given, settings);
  return settings;
}

std::string general_help() {
  TextTable table("ll");
  for (const CommandSpec& command : command_specs()) {
    table.row({std::string(command.name), std::string(command.summary)});
  }
  return fmt::format(
      "flowtab, a flow meter\n\nUsage: flowtab COMMAND [OPTION]...\n\n{}\n"
      "'flowtab COMMAND --help' lists a command's options, and 'flowtab --version' gives the "
      "version.\n",
      table.render());
}

std::string command_help(const CommandSpec& command) {
  constexpr std::size_t column = 32;
  std::string text = fmt::format("Usage: flowtab {} [OPTION]... {}\n\n{}\n\n", command.name,
                                 command.usage, command.summary);
  for (const OptionSpec& option : option_specs()) {
    if ((option.commands & command.bit) == 0) continue;
    std::string flag = fmt::format("  --{} {}", option.name, option.value);
    flag += flag.size() < column ? std::string(column - flag.size(), ' ')
                                 : "\n" + std::string(column, ' ');
    text += flag +
            wrapped(std::string(option.help) + (option.repeats ? " May be repeated." : ""),
                    100 - column, column) +
            "\n";
  }
  return text;
}

}  // namespace flowtab
