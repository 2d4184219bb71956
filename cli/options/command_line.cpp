#include "cli/options/command_line.hpp"

#include <fmt/core.h>

#include <set>

#include "cli/options/config_file.hpp"
#include "cli/options/values.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

const Option& option_for(const CommandSpec& command, const Options& options,
                         const std::string& flag) {
  const Option* option = flag.starts_with("--") ? find_option(options, flag.substr(2)) : nullptr;
  if (option != nullptr) return *option;
  std::vector<std::string> flags;
  flags.reserve(options.size());
  for (const Option& other : options) flags.push_back(fmt::format("--{}", other.name));
  throw UsageError(
      fmt::format("{} has no option {}{}", command.name, flag,
                  suggestion(flag, flags, fmt::format("; see 'flowtab {} --help'", command.name))));
}

bool names_a_port(std::string_view name) {
  return name == "pci" || name == "iface" || name == "vdev";
}

// An option on the command line replaces the file's, and any port there replaces all the file's.
void apply_config(const Options& options, std::set<std::string_view>& given, Settings& settings) {
  const Config config = read_config(settings.config);
  const std::set<std::string_view> typed = given;
  const bool has_ports = std::ranges::any_of(typed, names_a_port);
  for (const auto& [name, value] : config.entries) {
    const Option* option = find_option(options, name);
    if (option == nullptr || typed.contains(name) || (has_ports && names_a_port(name))) continue;
    option->binding.apply(value);
    given.insert(name);
    settings.given.emplace_back(name, value);
    settings.config_values[std::string(name)].push_back(value);
  }
  if (settings.capture.eal_args.empty()) settings.capture.eal_args = config.eal_args;
}

}  // namespace

Settings parse_arguments(const CommandSpec& command, std::span<const std::string> args) {
  Settings settings;
  settings.arguments.assign(args.begin(), args.end());
  const Options options = options_for(settings, command.bit);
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
    const Option& option = option_for(command, options, flag);
    std::string value;
    if (equals != std::string::npos) {
      if (option.binding.value.empty()) {
        throw UsageError(fmt::format("{} takes no value; leave it out", flag));
      }
      value = arg->substr(equals + 1);
    } else if (!option.binding.value.empty()) {
      ++arg;
      if (arg == args.end() || arg->starts_with("--")) {
        throw UsageError(
            fmt::format("{0} needs a value; give {0} {1}", flag, option.binding.value));
      }
      value = *arg;
    }
    try {
      option.binding.apply(value);
    } catch (const UsageError& error) {
      throw UsageError(flag + ": " + error.what());
    }
    given.insert(option.name);
    settings.given.emplace_back(option.name, value);
  }
  if (!settings.config.empty()) apply_config(options, given, settings);
  settings.output.zeek_as_json = settings.output.format == FlowFormat::jsonl;
  if (!given.contains("format")) settings.output.format = format_by_ending(settings.output.flows);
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
  Settings defaults;
  for (const Option& option : options_for(defaults, command.bit)) {
    std::string flag = fmt::format("  --{} {}", option.name, option.binding.value);
    flag += flag.size() < column ? std::string(column - flag.size(), ' ')
                                 : "\n" + std::string(column, ' ');
    text += flag + wrapped(option.description(), 100 - column, column) + "\n";
  }
  return text;
}

}  // namespace flowtab
