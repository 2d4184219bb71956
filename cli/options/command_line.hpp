#pragma once

#include <span>
#include <string>

#include "cli/options/option_table.hpp"

namespace flowtab {

/// The arguments after the command's name, with the config file beneath them. Takes --name VALUE
/// and --name=VALUE, and no abbreviations, which a later option could break. Throws UsageError.
Settings parse_arguments(const CommandSpec& command, std::span<const std::string> args);

std::string general_help();
std::string command_help(const CommandSpec& command);

}  // namespace flowtab
