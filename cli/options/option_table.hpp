#pragma once

// One table describes the commands and their options. The command line, the config file, --help,
// the man page and bash completion are all read from it.

#include <span>
#include <string_view>

#include "cli/options/settings.hpp"

namespace flowtab {

/// A bit for each command.
enum CommandSet : std::uint8_t {
  in_replay = 1,
  in_run = 2,
  in_audit = 4,
  in_plan = 8,
  in_generate = 16,
  in_top = 32,
  in_doctor = 64,
};

struct CommandSpec {
  std::string_view name;
  CommandSet bit;
  std::string_view usage;
  std::string_view summary;
};

struct OptionSpec {
  std::string_view name;
  std::string_view value;  ///< its placeholder, or a|b|c; empty for a switch
  unsigned commands;
  std::string_view help;
  /// Throws UsageError. A switch is applied only when it is on.
  void (*apply)(Settings&, const std::string& value);
  bool repeats = false;
};

std::span<const CommandSpec> command_specs();
std::span<const OptionSpec> option_specs();

/// The option of that name for one of these commands, or null.
const OptionSpec* find_option(std::string_view name, unsigned command_set);

}  // namespace flowtab
