#include <fmt/core.h>

#include <algorithm>
#include <csignal>

#include "cli/commands/commands.hpp"
#include "cli/options/command_line.hpp"
#include "cli/options/values.hpp"
#include "cli/summary.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

Exit perform(CommandSet command, const Settings& settings) {
  switch (command) {
    case in_replay:
      return replay_command(settings);
    case in_run:
      return run_command(settings);
    case in_extract:
      return extract_command(settings);
    case in_audit:
      return audit_command(settings);
    case in_plan:
      return plan_command(settings);
    case in_generate:
      return generate_command(settings);
    case in_top:
      return top_command(settings);
    case in_doctor:
      return doctor_command(settings);
  }
  return Exit::wrong_usage;
}

const CommandSpec& command_named(const std::string& name) {
  const auto found = std::ranges::find(command_specs(), name, &CommandSpec::name);
  if (found != command_specs().end()) return *found;
  std::vector<std::string> names;
  for (const CommandSpec& command : command_specs()) names.emplace_back(command.name);
  throw UsageError(fmt::format("there is no command '{}'{}", name,
                               suggestion(name, names, "; see 'flowtab --help'")));
}

Exit print(const std::string& text) {
  write_to_stdout(text);
  return Exit::done;
}

Exit interpret(const std::vector<std::string>& args) {
  const auto asks_for_help = [](const std::string& arg) { return arg == "--help" || arg == "-h"; };
  if (args.empty()) throw UsageError("no command was given; see 'flowtab --help'");
  if (args[0] == "--version") return print("flowtab " FLOWTAB_VERSION "\n");
  if (asks_for_help(args[0]) || args[0] == "help") {
    return print(args.size() > 1 ? command_help(command_named(args[1])) : general_help());
  }
  const CommandSpec& command = command_named(args[0]);
  if (std::any_of(args.begin(), std::ranges::find(args, "--"), asks_for_help)) {
    return print(command_help(command));
  }
  return perform(command.bit, parse_arguments(command, std::span(args).subspan(1)));
}

Exit guarded(const std::vector<std::string>& args) {
  try {
    return interpret(args);
  } catch (const ReaderGone&) {
    return Exit::done;
  } catch (const UsageError& error) {
    log_line(error.what());
    return Exit::wrong_usage;
  } catch (const std::bad_alloc&) {
    log_line("out of memory; lower --capacity or --workers, or raise the limit on memory");
  } catch (const std::exception& error) {
    log_line(error.what());
  }
  return Exit::failed;
}

}  // namespace
}  // namespace flowtab

int main(int argc, char** argv) {
  // Both become errors of the write that caused them.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  return static_cast<int>(flowtab::guarded({argv + 1, argv + argc}));
}
