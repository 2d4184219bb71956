#pragma once

// The commands and their options, described once. The command line, the config file, --help, the
// man page, the manual's tables and bash completion all come from here. A new option is a variable
// in Settings, with its default, and an entry under its topic; then run scripts/generate.

#include <span>
#include <string_view>

#include "cli/options/binding.hpp"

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
  in_extract = 128,
};

constexpr unsigned in_metering = in_replay | in_run;
/// Those that make records, whether or not they have outputs for them.
constexpr unsigned in_recording = in_metering | in_extract;
constexpr unsigned in_reading = in_recording | in_audit;
constexpr unsigned in_summarising = in_reading | in_plan;

struct CommandSpec {
  std::string_view name;
  CommandSet bit;
  std::string_view usage;
  std::string_view summary;
};

struct Option {
  std::string_view name;
  unsigned commands;
  Binding binding;
  std::string_view help;
  std::string_view manual = {};  ///< where docs/ says more

  /// The help, with the default.
  std::string description() const;
};
using Options = std::vector<Option>;

struct OptionTopic {
  std::string_view title;
  Options (*bound_to)(Settings&);
};

Options metering_options(Settings& s);
Options live_options(Settings& s);
Options output_options(Settings& s);
Options network_options(Settings& s);
Options report_options(Settings& s);
Options alert_options(Settings& s);
Options analysis_options(Settings& s);

struct FormatAndSink {
  std::shared_ptr<const Format> format;
  std::unique_ptr<Sink> sink;
};

/// What the options of the outputs ask for. Throws UsageError or Failure.
std::vector<FormatAndSink> requested_outputs(const Settings& settings, unsigned groups, bool live);

/// The format of --flows when --format is not given.
FlowFormat format_by_ending(std::string_view path);

std::span<const CommandSpec> command_specs();
std::span<const OptionTopic> option_topics();

/// The options that any of these commands take. They set `settings`, which must outlive them.
Options options_for(Settings& settings, unsigned commands = ~0U);

/// Null if there is none.
const Option* find_option(const Options& options, std::string_view name);

}  // namespace flowtab
